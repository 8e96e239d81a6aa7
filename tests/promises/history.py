"""A generated site and its history: a few stories in any order, each with its details left to chance.

Hypothesis gives only the seeds. Its own choices are too much alike to bring rare combinations together.
"""

from random import Random

from tests.promises.model import DOWN, SENT, SETTLED
from tests.promises.oddities import any_oddities
from tests.promises.plc_steps import PlcSteps
from tests.promises.sites import any_site
from tests.promises.stand_ins import Plc

PUMPS = (0, 1)
LEVELS = (9900, 1000, 4900, 8000)
EDITS = ("rename", "unit", "span", "gain", "label", "wave unit", "move", "remove")
ENDS = ("power cut", "stop", "kill", "upgrade")
MOVES = ("stop", "run", "auto", "inner auto")
LONG, VERY_LONG = SETTLED + 2, SENT + SETTLED + 2  # scans
STORIES = (
    "trip",
    "overlap",
    "outage",
    "saturation",
    "edits",
    "restarts",
    "anything",
    "plc_in_stop",
    "overrule",
    "local",
)


def any_plan(random):
    """A seed for the site, and each story with a seed of its own, so that any of them can be left out."""
    return random.getrandbits(32), [(name, random.getrandbits(32)) for name in random.sample(STORIES, len(STORIES))]


class History(PlcSteps):
    def tell(self, site_seed, stories):
        try:
            self.random = Random(site_seed)
            site = any_site(self.random)
            site.transport, site.oddities = any_oddities(Random(site_seed + 1))
            self.start(site, self.one_of(1000, 4900), self.one_of(True, False))
            for name, seed in stories:
                self.told.append(name)
                self.random = Random(seed)
                getattr(self, name)()
        finally:
            self.teardown()

    def teardown(self):
        if self.box:
            self.box.close()

    # The stories. Most happen to both pumps at once, which differ in how they are built.

    def trip(self):
        """A trip, perhaps with no second process or with an early reset, and a restart around the end of its cause."""
        self.back_to_work("run", "inner auto", *MOVES)
        if self.chance(0.35):
            self.second_process_dies_or_returns()
        for pump in PUMPS:
            self.cause_arises(pump)
        self.wait(self.one_of(LONG, LONG, SENT + 2))
        for pump in PUMPS:
            self.operator_resets(pump) if self.chance(0.7) else self.operator_moves(pump, self.one_of(*MOVES))
        self.wait(self.one_of(1, 4))
        self.any_restart(clears=self.chance(0.8))
        self.wait(LONG)

    def overlap(self):
        """An input is bad, and then there is a reason to stop."""
        self.back_to_work("auto", "run", "inner auto")
        for pump in PUMPS:
            self.input_fails(pump)
        if self.chance(0.3):
            self.disturbance(self.one_of(*PUMPS))
        self.pause()
        for pump in PUMPS:
            if self.chance(0.6):
                self.operator_moves(pump, "stop")
        self.wait(self.one_of(0, LONG, LONG, SENT + 2))
        for pump in PUMPS:
            self.cause_arises(pump)
        self.wait(self.one_of(LONG, SENT + 2))

    def outage(self):
        """Things happen while a link is in trouble, and then it returns."""
        self.back_to_work("auto", "run")
        pump = self.one_of(*PUMPS)
        self.link_changes(pump, None, self.one_of(*DOWN, *Plc.FAULTS[1:]))
        self.pause()
        if self.chance(0.4):
            self.reload(pump, self.one_of("move", "remove"))
        for _ in range(self.one_of(0, 1, 2)):
            self.one_of(self.cause_arises, self.intervention, self.watchdog_acts)(pump)
            self.pause()
        self.wait(self.one_of(LONG, VERY_LONG))
        if self.chance(0.5):
            self.causes_clear()
        self.all_recovers()
        self.wait(SENT + 2)

    def saturation(self):
        """The level jumps so far that the output is at a limit. Then come dropouts and tuning."""
        self.back_to_work("auto", level=4900)
        for pump in PUMPS:
            self.level_moves(pump, self.one_of(1000, 1000, 8900))
        self.wait(5)
        for event in self.random.sample((self.dropout, self.tuning, self.dropout), 3):
            for pump in PUMPS:
                event(pump)
            self.wait(4)

    def edits(self):
        """The file changes under what the operator has set."""
        self.back_to_work("auto", "auto", "stop")
        for pump in PUMPS:
            self.operator_tunes(pump, self.one_of(0.8, 0.3), None)
        self.wait(LONG if any(pump.remote for pump in self.site.pumps) else 4)
        if self.chance(0.5):
            for pump in PUMPS:
                self.setpoint_fails(pump)
        for edit in self.random.sample(EDITS, 5):
            for pump in PUMPS:
                self.reload(pump, edit)
            self.wait(4)

    def restarts(self):
        """A healthy site restarts, and the PLC or the disk may have changed meanwhile."""
        self.back_to_work("run", "run", "auto", "stop")
        for _ in range(self.one_of(1, 2)):
            self.any_restart(clears=False)
            self.wait(LONG)

    def plc_in_stop(self):
        """Things happen while the PLC answers and runs no program. On RUN its watchdog may have the outputs."""
        if not self.site.echo:
            return
        self.back_to_work("auto", "auto", "run")
        self.plc_stops()
        self.meanwhile(self.cause_arises, self.intervention, self.setpoint_fails)
        self.wait(self.one_of(LONG, VERY_LONG))
        for pump in PUMPS:
            if self.chance(0.5):
                self.watchdog_acts(pump)
        self.all_recovers()
        self.wait(LONG)

    def overrule(self):
        """The PLC forces the outputs for a while."""
        self.back_to_work("auto", "auto", "run", "stop", always=True)
        for pump in PUMPS:
            self.plc_overrules(pump, self.one_of(0, 0, 4000, 10000))
        self.wait(self.one_of(4, LONG))
        self.meanwhile(self.cause_arises, self.move, self.harmless_edit, self.tuning)
        for pump in PUMPS:
            self.overrule_ends(pump)
        self.wait(LONG)

    def local(self):
        """A panel takes the pumps, and gives them back."""
        if not any(pump.panel for pump in self.site.pumps):
            return
        self.back_to_work("auto", "auto", "run", "stop", always=True)
        for counts in self.random.sample((0, 3000, 9000), self.one_of(1, 2)):
            for pump in PUMPS:
                self.panel_has(pump, counts)
            self.wait(self.one_of(4, LONG))
        self.meanwhile(self.cause_arises, self.move, self.harmless_edit, self.input_fails, self.plain_restart)
        if self.chance(0.5):
            self.causes_clear()
        self.wait(LONG)
        for pump in PUMPS:
            self.panel_gives_back(pump)
        self.wait(LONG)

    def anything(self):
        """No order at all, from wherever the last story ended."""
        for _ in range(8):
            self.one_of(self.disturbance, self.disturbance, self.intervention)(self.one_of(*PUMPS))
            self.pause()

    # Their parts

    def back_to_work(self, *moves, level=None, always=False):
        """Mostly, everything recovers, and the operator resets each pump and makes one of these moves."""
        if self.chance(0.1) and not always:
            return
        self.all_recovers()
        self.causes_clear()
        if not self.box.has_ports:
            self.second_process_dies_or_returns()
        for pump in PUMPS:
            if not self.site.pumps[pump].present:
                self.reload(pump, "label")  # any edit brings it back
            self.level_moves(pump, level or self.one_of(1000, 4900, 4900))
        self.wait(LONG if any(model.may_be_latched for model in self.models) else 4)
        for pump in PUMPS:
            self.operator_resets(pump)
        self.wait(1)
        for pump in PUMPS:
            self.operator_moves(pump, self.one_of(*moves))
        self.wait(LONG)

    def meanwhile(self, *events):
        for _ in range(self.one_of(0, 1, 2)):
            self.one_of(*events)(self.one_of(*PUMPS))
            self.pause()

    def move(self, pump):
        self.operator_moves(pump, self.one_of(*MOVES))

    def harmless_edit(self, pump):
        self.reload(pump, self.one_of("rename", "unit", "span", "gain", "label"))

    def plain_restart(self, pump):
        self.restart(self.one_of(*ENDS), pump, None, 0, None, False)

    def cause_arises(self, pump):
        by_level = self.site.pumps[pump].interlock != "switch" and self.chance(0.3)
        self.level_moves(pump, 9900) if by_level else self.switch_changes(pump, "switch")

    def input_fails(self, pump):
        if self.chance(0.3):
            self.switch_changes(pump, "status")
        else:
            self.transmitter_fails_or_recovers(pump, self.one_of(0, 1, 2))

    def dropout(self, pump):
        which, scans = self.one_of(0, 1, 2), self.one_of(1, 5, 8)
        self.transmitter_fails_or_recovers(pump, which)
        self.wait(scans)
        self.transmitter_fails_or_recovers(pump, which)

    def tuning(self, pump):
        self.operator_tunes(pump, self.one_of(None, None, 0.8, 0.3), self.one_of(1.0, 8.0))

    def any_restart(self, clears):
        how, meanwhile = self.one_of(*ENDS), self.one_of(None, "watchdog", "garbage")
        edit = self.one_of(*EDITS) if self.chance(0.4) else None
        self.restart(how, self.one_of(*PUMPS), meanwhile, self.one_of(0, 0, 0, 0, 1, 2), edit, clears)

    def disturbance(self, pump):
        self.one_of(
            lambda: self.level_moves(pump, self.one_of(*LEVELS)),
            lambda: self.link_changes(pump, self.one_of(None, "a", "b"), self.one_of(*Plc.FAULTS)),
            lambda: self.input_fails(pump),
            lambda: self.cause_arises(pump),
            lambda: self.dropout(pump),
            lambda: self.watchdog_acts(pump),
            lambda: self.setpoint_fails(pump),
            self.spare_register_is_refused,
            self.block_gets_slow,
            self.second_process_dies_or_returns,
            self.scan_stalls,
        )()

    def intervention(self, pump):
        self.one_of(
            lambda: self.operator_moves(pump, "stop"),
            lambda: self.move(pump),
            lambda: self.operator_resets(pump),
            lambda: self.tuning(pump),
            lambda: self.reload(pump, self.one_of(*EDITS)),
            lambda: self.any_restart(clears=self.chance(0.3)),
            self.all_recovers,
        )()

    def pause(self):
        self.wait(self.one_of(0, 1, 4, 4, LONG, LONG, SENT - 5))

    def one_of(self, *choices):
        return self.random.choice(choices)

    def chance(self, share):
        return self.random.random() < share
