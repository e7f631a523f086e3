(* The PLC's side of the Pumpwise handshake. Syntax-checked, not compiled: see modbus.md. *)

FUNCTION_BLOCK PumpwiseWatchdog
VAR_INPUT
    Heartbeat : INT;           (* Written by Pumpwise. Not retentive. *)
    Timeout : TIME := T#60S;   (* watchdog_s in the plant file *)
END_VAR
VAR_OUTPUT
    InControl : BOOL := FALSE; (* Map it to in_control. *)
    Alive : INT := 0;          (* Map it to alive. *)
END_VAR
VAR
    Started : BOOL := FALSE;
    LastBeat : INT;
    Changed : BOOL;
    Silence : TON;
    Second : TON;
END_VAR
    (* Whatever the tag holds at power-up is no beat. *)
    Changed := Started AND (Heartbeat <> LastBeat);
    LastBeat := Heartbeat;
    Started := TRUE;

    Silence(IN := NOT Changed, PT := Timeout);
    IF Changed THEN
        InControl := TRUE;
    ELSIF Silence.Q THEN
        InControl := FALSE;
    END_IF;

    Second(IN := NOT Second.Q, PT := T#1S);
    IF Second.Q THEN
        Alive := (Alive MOD 32767) + 1;
    END_IF;
END_FUNCTION_BLOCK

(* One for each pump and valve. *)
FUNCTION_BLOCK PumpwiseOutput
VAR_INPUT
    InControl : BOOL;
    LocalDemand : BOOL;        (* What the PLC's own level control asks for *)
    Permitted : BOOL;          (* The PLC's interlocks. They hold whoever is in control. *)
END_VAR
VAR_IN_OUT
    Command : BOOL;            (* The command tag *)
END_VAR
VAR_OUTPUT
    Drive : BOOL;
END_VAR
    IF InControl THEN
        Drive := Command AND Permitted;
    ELSE
        Drive := LocalDemand AND Permitted;
        (* So that handing control to Pumpwise moves nothing. *)
        Command := Drive;
    END_IF;
END_FUNCTION_BLOCK

(* Beside it, for a pump with a variable-speed drive. *)
FUNCTION_BLOCK PumpwiseSpeed
VAR_INPUT
    InControl : BOOL;
    LocalSpeed : REAL;         (* What the PLC's own control asks for, in per cent *)
    Lowest : REAL;             (* The first and the last of the plant file's speeds *)
    Highest : REAL;
END_VAR
VAR_IN_OUT
    Setpoint : REAL;           (* The speed_setpoint tag *)
END_VAR
VAR_OUTPUT
    Speed : REAL;
END_VAR
    IF NOT InControl THEN
        Setpoint := LocalSpeed;
    END_IF;
    Speed := LIMIT(Lowest, Setpoint, Highest);
END_FUNCTION_BLOCK

(* In place of PumpwiseOutput, for a device with pulsed commands. *)
FUNCTION_BLOCK PumpwisePulsedOutput
VAR_INPUT
    InControl : BOOL;
    LocalDemand : BOOL;
    Permitted : BOOL;
    SelfClearing : BOOL := TRUE; (* FALSE if the tags have pulse_s, so that Pumpwise clears them *)
END_VAR
VAR_IN_OUT
    Start : BOOL;              (* The start or open_command tag *)
    Stop : BOOL;               (* The stop or close_command tag *)
END_VAR
VAR_OUTPUT
    Drive : BOOL;              (* It stays as it is when Pumpwise takes control. *)
END_VAR
VAR
    StartEdge : R_TRIG;        (* So that a pulse left standing cannot restart a pump. *)
END_VAR
    StartEdge(CLK := Start);
    IF InControl THEN
        Drive := (Drive OR StartEdge.Q) AND NOT Stop AND Permitted;
    ELSE
        Drive := LocalDemand AND Permitted;
    END_IF;
    (* Always in local control, so that an old pulse cannot act at the next hand-over. *)
    IF SelfClearing OR NOT InControl THEN
        Start := FALSE;
        Stop := FALSE;
    END_IF;
END_FUNCTION_BLOCK
