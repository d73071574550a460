"""Small made-up files of each format, as seeds for fuzzing and as test cases.

All hold `STRAIN` as the channel SG in microstrain, at 10 Hz from `START`.
"""

import io
import struct
from datetime import datetime, timedelta

import numpy as np

START = datetime(2026, 3, 15, 13)
STRAIN = [(7 * n % 40 - 20) / 4 for n in range(40)]
TIMES = [START + timedelta(milliseconds=100 * n) for n in range(40)]
_SINCE_1990_S = int((START - datetime(1990, 1, 1)).total_seconds())
_OLE_DAY = (START - datetime(1899, 12, 30)) / timedelta(days=1)


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("cp1252")


def _counted(data: bytes, code: str = "<H") -> bytes:
    return struct.pack(code, len(data)) + data


def delimited() -> bytes:
    rows = (f"{t.isoformat(' ', 'milliseconds')},{v}" for t, v in zip(TIMES, STRAIN, strict=True))
    return _lines("Time,SG [um/m]", *rows)


def toa5() -> bytes:
    rows = (f'"{TIMES[n]}",{n},{value}' for n, value in enumerate(STRAIN))
    return _lines(
        '"TOA5","a"', '"TIMESTAMP","RECORD","SG"', '"TS","RN","um/m"', '"","","Smp"', *rows
    )


def fbgs() -> bytes:
    rows = (f"{TIMES[n]:%Y-%m-%dT%H:%M:%S}Z\t\t{n + 1}\t0;0\t{v}" for n, v in enumerate(STRAIN))
    return _lines("Date\tTime\tLinenumber\tError status\tSG (um/m)", *rows)


def tob1() -> bytes:
    names, units = '"SECONDS","NANOSECONDS","SG"', '"SECONDS","NANOSECONDS","um/m"'
    header = _lines('"TOB1","a"', names, units, '"","","Smp"', '"ULONG","ULONG","IEEE4"')
    return header + b"".join(
        struct.pack("<IIf", _SINCE_1990_S + n // 10, n % 10 * 10**8, value)
        for n, value in enumerate(STRAIN)
    )


def tob3_frame(first: int, count: int = 10, validation: int = 4660, record: int = 0) -> bytes:
    """Room for ten records from `first` on. Fewer make a minor frame and an empty one."""
    values = [STRAIN[n % 40] for n in range(first, first + count)]
    number = (record + first) % 2**32
    frame = struct.pack("<III", _SINCE_1990_S + first // 10, first % 10 * 1000, number)
    frame += struct.pack(f">{count}f", *values)
    if count == 10:
        return frame + struct.pack("<HH", 0, validation)
    frame += struct.pack("<HH", 0x8000 | len(frame) + 4, validation)
    return frame.ljust(52, b"\x55") + struct.pack("<HH", 0xC000 | 56 - len(frame), validation)


def tob3(*frames: bytes) -> bytes:
    table = '"T","100 MSEC","56","40","4660","Sec100Usec"'
    frames = frames or tuple(tob3_frame(*run) for run in [(0, 3), (3,), (13,), (23,), (33, 7)])
    return _lines('"TOB3","a"', table, '"SG"', '"um/m"', '"Smp"', '"IEEE4B"') + b"".join(frames)


def udbf(order: str = "<", checksum: bool = False) -> bytes:
    count = f"{order}H"
    data = struct.pack(f"{order}BH", order == ">", 107) + _counted(b"UniversalDataBinFile\0", count)
    data += struct.pack(f"{order}BHdHdddH", checksum, 0, 1, 14, 1e-9, _OLE_DAY, 10, 1)
    data += _counted(b"SG\0", count) + struct.pack(f"{order}4H", 0, 8, 8, 3)
    data += _counted(b"\xb5m/m\0", count) + _counted(b"\x01\0\0\0", count) + b"*" * 8
    data += b"*" * (-len(data) % 16)
    data += b"".join(struct.pack(f"{order}Qf", n * 10**8, v) for n, v in enumerate(STRAIN))
    return data + struct.pack(f"{order}I", sum(data)) * checksum


def catman_binary(times_s: list[float] | None = None) -> bytes:
    header = _counted(b"") * 33 + struct.pack("<Hi3i", 2, 0, 0, 0, 0)
    for name, unit in [(b"Time 1", b"s"), (b"SG", b"\xb5m/m")]:
        header += struct.pack("<hi", 1, 40) + _counted(name) + _counted(unit) + _counted(b"")
        header += struct.pack("<hhd", 0, 8, _OLE_DAY)
        header += _counted(struct.pack("<dd", _OLE_DAY, 100).ljust(148, b"\0"), "<I") + bytes(11)
    samples = np.array([times_s or np.arange(40) / 10, STRAIN], "<f8").tobytes()
    return struct.pack("<hi", 5012, len(header) + 6) + header + samples


def catman_ascii() -> bytes:
    rows = (f"{n / 10:.4f}\t{value}\t".replace(".", ",") for n, value in enumerate(STRAIN))
    return _lines(
        *["HBM_CATMAN_DATAFILE_40", "", "15.03.2026", "13:05", "CHANNELS: 2", "SEPARATOR: 9"],
        *["MAXLINES: 40", "", "Zeit 1\tSG", "s\tµm/m", "15.03.2026-13:05\t15.03.2026-13:05", "\t"],
        *["T0 =15.03.2026 13:00:00\tT0 =15.03.2026 13:00:00", "dt =100 ms\tdt =100 ms", "", *rows],
    )


def lvm(time: str = "13:00:02", x0: str = "0") -> bytes:
    """Two segments. The arguments say when the second starts."""
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "X_Columns\tNo", "***End_of_Header***\t"]
    for values, at, x in [(STRAIN[:20], "13:00:00", "0"), (STRAIN[20:], time, x0)]:
        lines += ["\t", "Channels\t1\t", "Samples\t20\t", "Date\t2026/03/15\t", f"Time\t{at}\t"]
        lines += [
            "Y_Unit_Label\tum/m\t",
            "X_Dimension\tTime\t",
            f"X0\t{x}\t",
            "Delta_X\t0.100000\t",
        ]
        lines += ["***End_of_Header***\t\t", "X_Value\tSG\tComment", *(f"\t{v}" for v in values)]
    return _lines(*lines)


def xlsx(**sheets: list) -> bytes:
    from openpyxl import Workbook

    book, out = Workbook(write_only=True), io.BytesIO()
    plain = [("Time", "SG [um/m]"), *zip(TIMES, STRAIN, strict=True)]
    for title, rows in (sheets or {"Data": plain}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def parquet(table: object = None) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    out = io.BytesIO()
    pq.write_table(table or pa.table({"time": TIMES, "SG [um/m]": STRAIN}), out, row_group_size=16)
    return out.getvalue()


def matlab(compress: bool = False, **arrays: object) -> bytes:
    from scipy.io import savemat

    out, epoch_s = io.BytesIO(), (START - datetime(1970, 1, 1)).total_seconds()
    arrays = arrays or {"t": epoch_s + np.arange(40) / 10, "SG_microstrain": STRAIN}
    savemat(out, arrays, do_compression=compress)
    return b"MATLAB 5.0 MAT-file".ljust(116) + out.getvalue()[116:]


MAKERS = {
    make.__name__.replace("_", "-"): make
    for make in (
        *(delimited, toa5, fbgs, tob1, tob3, udbf, catman_binary, catman_ascii, lvm),
        *(xlsx, parquet, matlab),
    )
}
