"""What the instruments say, after their manuals, firmware and public clients, not our simulators."""

PTU_FORM = b'FORM 4.3 "P=" P " " U " " 3.3 "T=" T " " U " " 3.2 "RH=" RH " " U " " "E=" ERR #r #n\r'
PTU300 = {
    b"\r": b"\r\n>",
    b"S\r": b"S\r\n>",
    b"ECHO OFF\r": b"ECHO OFF\r\nEcho           : OFF\r\n",
    b"?\r": b"PTU300 / 5.10\r\nSerial number  : A1234567\r\nBaud P D S     : 4800 E 7 1\r\n"
    b"Module 1       : BARO-1\r\nModule 2       : not installed\r\n",
    b"FORM ?\r": b'Output format  : "P=" 4.1 P " " U \\r \\n\r\n',
    PTU_FORM: b"OK\r\n",
    b'FORM "P=" 4.1 P " " U #r #n\r': b"OK\r\n",
    b"SEND\r": b"P=1013.214 hPa T= 31.125 'C RH= 38.31 %RH E=0000\r\n",
}
PTB330 = PTU300 | {
    b"?\r": b"PTB330 / 1.01\r\nSerial number  : A1234567\r\nModule 1       : BARO-1\r\n"
    b"Module 2       : EMPTY\r\nModule 3       : EMPTY\r\nModule 4       : EMPTY\r\n",
    b'FORM 4.3 "P=" P " " U " " "E=" ERR #r #n\r': b"Output format  : "
    b'4.3 "P=" P " " U " " "E=" ERR \\r \\n\r\n',
    b"SEND\r": b"P= 998.250 hPa E=0\r\n",
}

KEYSIGHT = {
    b"*IDN?\n": b"HEWLETT-PACKARD,34970A,0,13-2-2\r\n",
    b"*OPC?\n": b"1\r\n",
    b"SYST:ERR?\n": b'+0,"No error"\r\n',
    b"READ?\n": b"+4.27150000E+03,103,+1.32130000E+03,108\r\n",
}

PI = {
    b"*IDN?\n": b"(c)2015-2018 Physik Instrumente (PI) GmbH & Co. KG, E-727.3CDA, 120040681, 14.11.01.05\n",
    b"CSV?\n": b"2.0\n",
    b"SAI? ALL\n": b"1 \n2\n",
    b"ERR?\n": b"0\n",
    b"\x05": b"0\n",
    b"\x07": b"\xb1\n",
    b"ONT? 1\n": b"1=1\n",
    b"POS? 1\n": b"1=12.345679\n",
    b"FRF? 1\n": b"1=1\n",
    b"SVO? 1\n": b"1=1\n",
    b"TMN? 1\n": b"1=0.0000\n",
    b"TMX? 1\n": b"1=50.0000\n",
}

# The low-speed slots of each uMD firmware: sequence & 31 gives the code and its value.
UMD = {
    "57.04": {1: (10, 5704), 2: (8, 61035), 3: (3, -1), 5: (5, -1), 10: (112, 2)},
    "60.00": {1: (10, 6000), 2: (8, 30517)},
    "2.20": {1: (10, 220), 2: (8, 100000), 13: (20, 512)},
    "3.15": {1: (10, 315), 2: (8, 100000), 13: (20, 512), 11: (121, 1)},
    "264.07": {1: (10, 7 << 16 | 264), 2: (8, 100000), 3: (20, 512), 10: (112, 4)},
    "261.33": {1: (10, 33 << 16 | 261), 2: (8, 100000), 3: (20, 256), 10: (112, 6)},
}


def umd_line(sequence, d=1000, p=0, ref=3932, meas=3932, change=0, slot=(0, 0), more=()):
    return " ".join(map(str, [ref, meas, d, change, p, sequence, *slot, *more])).encode() + b"\r\n"


def umd_opening(slots, end=96):
    """Three rounds of the low-speed values, behind the tail of a line, up to but not including `end`."""
    lines = [umd_line(n, slot=slots.get(n & 31, (0, 0))) for n in range(end - 96, end)]
    return b"32 1000 0 64 33 10 5704\r\n" + b"".join(lines)
