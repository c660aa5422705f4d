"""From a user's file to a trace, with an account of what was read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wsp_env.errors import InputError, unknown
from wsp_env.traces.arrays import is_array, read_array
from wsp_env.traces.options import DEFAULT_NOISE_DBM, TraceOptions
from wsp_env.traces.quantities import to_gain_to_noise
from wsp_env.traces.roles import Layout, named_nodes, pick_nodes
from wsp_env.traces.rounds import Rounds, gather_rounds
from wsp_env.traces.samples import Samples, label, read_samples


@dataclass(frozen=True)
class Trace:
    """A channel to replay, and where it came from."""

    gain_to_noise: np.ndarray  # (T, M, N, 4) in 1/W
    nodes: tuple[str, ...]  # in the order of `TraceOptions.nodes`; none for an array
    source: Path
    options: TraceOptions
    facts: dict[str, str]  # what was read and assumed, as labelled lines
    warnings: list[str]


def read_trace(path: str | Path, options: TraceOptions | None = None) -> Trace:
    """Read a K7 file, a table of measurements or a (T, M, N, 4) .npy array."""
    path, options = Path(path), options or TraceOptions()
    noise_dbm = DEFAULT_NOISE_DBM if options.noise_dbm is None else options.noise_dbm
    read = _from_array if is_array(path) else _from_table
    return read(path, options, noise_dbm)


def _noise(options: TraceOptions, noise_dbm: float) -> str:
    assumed = " (assumed; set it with --noise-dbm)" if options.noise_dbm is None else ""
    return f"{noise_dbm:g} dBm{assumed}"


def _from_array(path: Path, options: TraceOptions, noise_dbm: float) -> Trace:
    gains, quantity = read_array(path, options, noise_dbm)
    judged = "" if options.quantity else " (judged by their size; set it with --quantity)"
    facts, warnings = {"Values": quantity + judged}, []
    if quantity != "gain-to-noise":
        facts["Noise"] = _noise(options, noise_dbm)
    elif options.noise_dbm is not None:
        warnings.append("--noise-dbm is not used, because the values already include the noise.")
    if options.tx_power_dbm is not None and quantity != "rssi-dbm":
        warnings.append(f"--tx-power-dbm is not used, because the values are {quantity}.")
    facts["Gains"] = f"{np.mean(gains == 0):.1%} zero"
    return Trace(gains, (), path, options, facts, warnings)


def _from_table(path: Path, options: TraceOptions, noise_dbm: float) -> Trace:
    samples = read_samples(path, options, noise_dbm)
    layout = Layout(options.primaries or 1, options.secondaries or 1)
    rows = _on_channels(samples, options.channels, path)
    facts = samples.facts | _network_facts(rows, samples) | {"Noise": _noise(options, noise_dbm)}
    if options.reciprocal:
        rows = _with_reverse_links(rows)
    seated = _seat(rows, samples.nodes, layout, options, path)
    links, place = np.unique(seated[layout.links()].reshape(-1, 2), axis=0, return_inverse=True)
    ends = pd.DataFrame(links, columns=["source", "destination"]).reset_index(names="link")
    chosen = rows.merge(ends).sort_values("time", kind="stable")
    if chosen.empty:
        raise InputError(f"{path}: no link between these nodes was heard. Choose other --nodes.")
    rounds = gather_rounds(chosen, len(links), options.hold, place.size)
    gains = to_gain_to_noise(rounds.gain_db, noise_dbm)[:, place.reshape(layout.links().shape[:3])]
    names = tuple(samples.nodes[node] for node in seated)
    facts |= _role_facts(names, layout) | _round_facts(rounds, samples.in_seconds)
    warnings = samples.warnings + _unheard(np.delete(links, chosen["link"].unique(), 0), samples)
    return Trace(np.ascontiguousarray(gains), names, path, options, facts, warnings)


def _on_channels(samples: Samples, wanted: tuple[str, ...], path: Path) -> pd.DataFrame:
    if not wanted:
        return samples.rows
    if samples.channels == [""]:
        raise InputError(f"{path} has no channel column. Name it with --channel-column.")
    for name in map(label, wanted):
        if name not in samples.channels:
            raise unknown("channel", name, samples.channels[:100])
    codes = [samples.channels.index(label(name)) for name in wanted]
    return samples.rows[samples.rows["channel"].isin(codes)]


def _with_reverse_links(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each link that was never heard the samples of its opposite."""
    reverse = rows.rename(columns={"source": "destination", "destination": "source"})
    heard, wanted = (
        pd.MultiIndex.from_frame(part[["source", "destination"]]) for part in (rows, reverse)
    )
    return pd.concat([rows, reverse[~wanted.isin(heard)]], ignore_index=True)


def _seat(
    rows: pd.DataFrame, nodes: list[str], layout: Layout, options: TraceOptions, path: Path
) -> np.ndarray:
    if options.nodes:
        return named_nodes(options.nodes, nodes, layout)
    present = len(np.union1d(rows["source"], rows["destination"]))
    if present < layout.seats:
        raise InputError(
            f"{path} has links between {present} nodes, but a {layout.primaries}x"
            f"{layout.secondaries} network needs {layout.seats}: two for each primary and each "
            "secondary. Lower --primaries or --secondaries, or measure more nodes."
        )
    return pick_nodes(rows, layout)


def _network_facts(rows: pd.DataFrame, samples: Samples) -> dict[str, str]:
    nodes, links = len(samples.nodes), len(rows.drop_duplicates(["source", "destination"]))
    facts = {"Nodes": f"{nodes:,}", "Links": f"{links:,} of {nodes * (nodes - 1):,} heard"}
    if samples.channels != [""]:
        facts["Channels"] = f"{rows['channel'].nunique():,} of {len(samples.channels):,} used"
    return facts


def _role_facts(names: tuple[str, ...], layout: Layout) -> dict[str, str]:
    links = [f"{start} -> {end}" for start, end in zip(names[::2], names[1::2], strict=True)]
    return {
        "Primaries": ", ".join(links[: layout.primaries]),
        "Secondaries": ", ".join(links[layout.primaries :]),
    }


def _round_facts(rounds: Rounds, in_seconds: bool) -> dict[str, str]:
    age, steps = rounds.age, np.diff(rounds.end)
    facts = {
        "Rounds": f"{len(age):,}, after {rounds.warm_up:,} left out until the links were heard",
        "Gains": f"{np.mean(age == 0):.1%} fresh, {np.mean(age > 0):.1%} held (for up to "
        f"{max(age.max(), 0):,} rounds), {np.mean(age < 0):.1%} zero because not heard",
    }
    if steps.size:
        unit = "s" if in_seconds else "in the time column's unit"
        facts["Gaps"] = f"between rounds: median {np.median(steps):g}, most {steps.max():g} {unit}"
    return facts


def _unheard(links: np.ndarray, samples: Samples) -> list[str]:
    if not len(links):
        return []
    names = [f"{samples.nodes[start]} -> {samples.nodes[end]}" for start, end in links[:10]]
    more = f" and {len(links) - 10} more" if len(links) > 10 else ""
    return [
        f"Never heard, so given a gain of zero: {', '.join(names)}{more}. "
        "If the opposite direction was measured, --reciprocal uses it."
    ]
