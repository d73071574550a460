"""The process that runs Dewesoft's library: FOLDER/data.dxd to pairs of time and value."""

import json
import sys
from pathlib import Path

import numpy as np

_CHUNK_SAMPLES = 1 << 20


def export(folder: Path) -> None:
    import dwdatareader as dw

    channels: list[tuple[str, str, float]] = []
    skipped = []
    with dw.DWFile(str(folder / "data.dxd")) as file:
        for channel in file.values():
            real = channel.data_type <= dw.DWDataType.dtLongword and channel.array_size == 1
            if not real or channel.channel_type == dw.DWChannelType.DW_CH_TYPE_SV:
                skipped.append(channel.name)
            elif channel.number_of_samples:
                with (folder / f"{len(channels)}.f8").open("wb") as out:
                    for part in channel.series_generator(_CHUNK_SAMPLES):
                        out.write(np.column_stack([part.index, part.to_numpy()]).tobytes())
                # The file's own rate is the fastest that was set up, not this channel's.
                channels.append((channel.name, channel.unit, channel.sample_rate))
        start_s = file.info.start_measure_time.timestamp()
    found = {"start_s": start_s, "channels": channels, "skipped": skipped}
    (folder / "channels.json").write_text(json.dumps(found))


if __name__ == "__main__":
    export(Path(sys.argv[1]))
