"""The rules that raise alarms: records and a small memory in, alarms out. No I/O and no clock."""
