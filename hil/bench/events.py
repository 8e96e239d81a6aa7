"""What a device saw, and the measures that follow from it. Times are in seconds."""

from dataclasses import dataclass

import numpy as np

_ANSWER = 1600  # counts: half of what a step of the level does to the output


@dataclass(frozen=True)
class Events:
    reads: np.ndarray
    writes: np.ndarray
    written: np.ndarray
    steps: np.ndarray

    @classmethod
    def parse(cls, text):
        rows = [line.split() for line in text.splitlines()]

        def column(kind, index):
            return np.array([float(row[index]) for row in rows if row[0] == kind])

        return cls(column("R", 1), column("W", 1), column("W", 2), column("S", 1))

    def between(self, start, end):
        def inside(times):
            return (start <= times) & (times < end)

        writes = inside(self.writes)
        return Events(
            self.reads[inside(self.reads)], self.writes[writes], self.written[writes], self.steps[inside(self.steps)]
        )

    def answer_times(self):
        """From each step of the level to the first write that shows it."""
        answers = self.writes[1:][np.abs(np.diff(self.written)) > _ANSWER]
        steps = self.steps[(self.steps > self.writes[0]) & (self.steps < answers[-1])]
        return answers[np.searchsorted(answers, steps)] - steps

    def period_errors(self, period):
        return np.abs(np.diff(self.reads) - period)

    def read_to_write(self):
        writes = self.writes[self.writes > self.reads[0]]
        return writes - self.reads[np.searchsorted(self.reads, writes) - 1]

    def lost(self, period):
        """Scans that were due and never written, and those that were due."""
        due = round((self.writes[-1] - self.writes[0]) / period) + 1
        return max(due - len(self.writes), 0), due

    def drift(self, period):
        """How far the reads have moved against the clock, from the first tenth to the last."""
        phase = (self.reads - np.median(self.reads[:9] - period * np.arange(9)) + period / 2) % period
        tenth = len(phase) // 10
        return float(np.median(phase[-tenth:]) - np.median(phase[:tenth]))
