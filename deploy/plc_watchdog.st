(* The PLC's side of config/rig.toml, in IEC 61131-3 Structured Text. Call it in every cycle.
   It has never been compiled for or run on a real PLC: adapt the three I/O addresses, and prove it
   with the pump isolated. See docs/faults.md. *)
PROGRAM PlcrtWatchdog
VAR
    LevelChannel  AT %IW0 : INT;    (* 4000..20000 for 4..20 mA *)
    LevelHealth   AT %IB2 : BYTE;   (* the channel's status; 0 when sound *)
    PumpChannel   AT %QW0 : INT;

    Level         AT %MW0 : INT;    (* read by plcrt *)
    LevelStatus   AT %MW1 : WORD;
    PumpCommand   AT %MW100 : INT;  (* written by plcrt, and read back after any gap *)
    Heartbeat     AT %MW101 : INT;  (* changes with each of plcrt's scans *)
END_VAR
VAR CONSTANT
    SAFE_COUNTS : INT := 4000;      (* `safe` of [outputs.pump], in counts *)
    TIME_LIMIT : TIME := T#5s;      (* longer than 2.5 scan periods plus 2 timeouts *)
END_VAR
VAR                                 (* none of these may be retained *)
    Started : BOOL := FALSE;
    Beats : INT := 0;               (* since the last silence, up to 2 *)
    LastHeartbeat : INT;
    Moved : BOOL;
    Silence : TON;
END_VAR

Level := LevelChannel;
LevelStatus := BYTE_TO_WORD(LevelHealth);

(* %MW may survive a power cut, so the value found at the start is no beat. *)
Moved := Started AND (Heartbeat <> LastHeartbeat);
LastHeartbeat := Heartbeat;
Started := TRUE;

Silence(IN := NOT Moved, PT := TIME_LIMIT);
IF Silence.Q THEN
    Beats := 0;
ELSIF Moved AND (Beats < 2) THEN
    Beats := Beats + 1;
END_IF;

(* One beat may be a write from before the fault, delivered late, so it takes two. Until then the register
   is overwritten in every cycle: whenever plcrt reads it back, it finds what the pump really gets.
   Nothing is lost by that, because plcrt's first write repeats what it read, and every scan writes. *)
IF Beats < 2 THEN
    PumpCommand := SAFE_COUNTS;
END_IF;
PumpChannel := LIMIT(4000, PumpCommand, 20000);
END_PROGRAM
