"""From a user's file to a trace, with an account of what was read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wsp_env.errors import InputError, unknown
from wsp_env.files.dataframes import DATAFRAME_NAME
from wsp_env.files.text import within_memory
from wsp_env.physics.link import PS, SP, SS
from wsp_env.traces.arrays import StoredArray, find_array, read_array
from wsp_env.traces.log import RECIPE, read_log
from wsp_env.traces.node_names import clean_name
from wsp_env.traces.node_selection import NetworkLayout, named_nodes, pick_nodes
from wsp_env.traces.options import DEFAULT_NOISE_DBM, Quantity, TraceOptions
from wsp_env.traces.quantities import to_gain_to_noise
from wsp_env.traces.rounds import Rounds, gather_rounds
from wsp_env.traces.samples import Samples, to_samples

_NEEDED = "Measure the links between the devices as well, so that a receiver also sends."
_HOPS = {
    PS: "ps (from the primary's transmitter to the relay)",
    SP: "sp (from the relay to the primary's receiver)",
    SS: "ss (from the secondary's transmitter to its receiver)",
}


@dataclass(frozen=True)
class Trace:
    """A channel to replay, with an account of where it came from, as `read_trace` returns it.

    Attributes:
        gain_to_noise: (T, M, N, 4) gains over noise power, in 1/W, for T subframes and the hops pp,
            ps, sp and ss of each primary with each secondary.
        nodes: The names of each primary's transmitter and receiver, and then each secondary's. It
            is empty for an array.
        source: The file that was read.
        options: The `TraceOptions` that it was read with.
        facts: What was read and assumed, as lines of text by their labels.
        warnings: Sentences about anything in the data that looks wrong.

    Example:
        >>> import numpy as np
        >>> from wsp_env.traces import TraceOptions, read_trace
        >>> np.save("rays.npy", np.full((50, 2, 3, 4), -70.0))
        >>> trace = read_trace("rays.npy", TraceOptions(quantity="gain-db", noise_dbm=-100))
        >>> round(trace.gain_to_noise.max()), trace.can_relay  # 1e-7 over 1e-13 W
        (1000000, True)
    """

    gain_to_noise: np.ndarray
    nodes: tuple[str, ...]
    source: Path
    options: TraceOptions
    facts: dict[str, str]
    warnings: list[str]

    @property
    def can_relay(self) -> bool:
        """Whether some pair has a signal on each of the hops ps, sp and ss."""
        return not _dead_hops(self.gain_to_noise)


def read_trace(path: str | Path | pd.DataFrame, options: TraceOptions | None = None) -> Trace:
    """Read measured or ray-traced channels, and turn them into gains that can be replayed.

    This and `save_scenario` do the work of `wsp trace`. docs/traces.md describes the inputs.

    Args:
        path: A log with one measurement in each row, as a file or a DataFrame, or a .npy, .npz or
            .mat file with a (T, M, N, 4) array.
        options: How to read the data and choose the nodes. None means the defaults.

    Returns:
        A `Trace`. Read its `facts` and `warnings` to check what was assumed.

    Raises:
        InputError: If the data cannot be read, or could be read in more than one way.

    Example:
        >>> import pandas as pd
        >>> from wsp_env.traces import TraceOptions, read_trace
        >>> hops = [("pt", "pr", -88), ("pt", "sr", -71), ("sr", "pr", -69), ("st", "sr", -64)]
        >>> rows = [(time, *hop) for time in range(10) for hop in hops]
        >>> log = pd.DataFrame(rows, columns=["time", "src", "dst", "rssi_dbm"])
        >>> trace = read_trace(log, TraceOptions(tx_power_dbm=0, noise_dbm=-98))
        >>> trace.gain_to_noise.shape, trace.nodes
        ((10, 1, 1, 4), ('pt', 'pr', 'st', 'sr'))
    """
    options = options or TraceOptions()
    noise_dbm = DEFAULT_NOISE_DBM if options.noise_dbm is None else options.noise_dbm
    if isinstance(path, pd.DataFrame):
        if options.variable is not None:
            raise InputError("variable applies to .mat and .npz files, not a DataFrame. Drop it.")
        return _from_log(path, options, noise_dbm)
    path = Path(path)
    if path.is_dir():
        raise InputError(
            f"{path} is a folder, and a trace is one table. Join its files into one with the "
            f"columns time, src, dst and rssi_dbm; {RECIPE}"
        )
    with within_memory(path):
        if stored := find_array(path, options):
            return _from_array(path, stored, options, noise_dbm)
        return _from_log(path, options, noise_dbm)


def _noise_facts(quantity: Quantity, options: TraceOptions, noise_dbm: float) -> dict[str, str]:
    if quantity == "gain-to-noise":
        return {}
    assumed = " (assumed; set it with --noise-dbm)" if options.noise_dbm is None else ""
    return {"Noise": f"{noise_dbm:g} dBm{assumed}"}


def _from_array(path: Path, stored: StoredArray, options: TraceOptions, noise_dbm: float) -> Trace:
    gains, quantity, facts, warnings = read_array(path, stored, options, noise_dbm)
    facts |= _noise_facts(quantity, options, noise_dbm)
    facts["Gains"] = f"{np.mean(gains == 0):.1%} zero"
    return Trace(gains, (), path, options, facts, _no_relay_warning(gains) + warnings)


def _from_log(source: Path | pd.DataFrame, options: TraceOptions, noise_dbm: float) -> Trace:
    samples = to_samples(read_log(source, options), options, noise_dbm)
    path = source if isinstance(source, Path) else Path(DATAFRAME_NAME)
    layout = NetworkLayout(options.primaries or 1, options.secondaries or 1, options.relay)
    rows = _on_channels(samples, options.channels, path)
    facts = samples.facts | _network_facts(rows, samples)
    facts |= _noise_facts(samples.quantity, options, noise_dbm)
    reason = _why_no_relay(rows, samples.nodes)
    if options.reciprocal:
        rows = _with_reverse_links(rows)
    assigned = _choose_nodes(rows, samples.nodes, layout, options, path)
    links, place = np.unique(assigned[layout.links()].reshape(-1, 2), axis=0, return_inverse=True)
    ends = pd.DataFrame(links, columns=["source", "destination"]).reset_index(names="link")
    chosen = rows.merge(ends).sort_values("time", kind="stable")
    if chosen.empty:
        cure = reason or "Choose other --nodes."
        raise InputError(f"{path}: no link between these nodes was heard. {cure}")
    rounds = gather_rounds(chosen, len(links), options.hold, place.size)
    gains = to_gain_to_noise(rounds.gain_db, noise_dbm)[:, place.reshape(layout.links().shape[:3])]
    names = tuple(samples.nodes[node] for node in assigned)
    facts |= _role_facts(names, layout) | _round_facts(rounds, samples.in_seconds)
    unheard = np.delete(links, chosen["link"].unique(), 0)
    warnings = samples.warnings + _unheard(
        unheard, rows, samples.nodes, reciprocal_helps=not reason
    )
    warnings += _no_relay_warning(gains, reason)
    return Trace(np.ascontiguousarray(gains), names, path, options, facts, warnings)


def _on_channels(samples: Samples, wanted: tuple[str, ...], path: Path) -> pd.DataFrame:
    if not wanted:
        return samples.rows
    if samples.channels == [""]:
        raise InputError(f"{path} has no channel column. Name it with --channel-column.")
    for name in map(clean_name, wanted):
        if name not in samples.channels:
            raise unknown("channel", name, samples.channels[:100])
    codes = [samples.channels.index(clean_name(name)) for name in wanted]
    return samples.rows[samples.rows["channel"].isin(codes)]


def _with_reverse_links(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each link that was never heard the samples of its opposite."""
    reverse = rows.rename(columns={"source": "destination", "destination": "source"})
    heard, wanted = (
        pd.MultiIndex.from_frame(part[["source", "destination"]]) for part in (rows, reverse)
    )
    return pd.concat([rows, reverse[~wanted.isin(heard)]], ignore_index=True)


def _choose_nodes(
    rows: pd.DataFrame, nodes: list[str], layout: NetworkLayout, options: TraceOptions, path: Path
) -> np.ndarray:
    if options.nodes:
        return named_nodes(options.nodes, nodes, layout)
    for candidates in (_heard(rows), rows):  # a dead link is no reason to pick its nodes
        present = len(np.union1d(candidates["source"], candidates["destination"]))
        if present >= layout.node_count:
            return pick_nodes(candidates, layout)
    sizes = {"--primaries": layout.primaries, "--secondaries": layout.secondaries}
    filters = {"--where": options.where, "--channels": options.channels}
    cures = [f"lower {name}" for name, size in sizes.items() if size > 1 and present >= 4]
    cures += [f"widen {name}" for name, given in filters.items() if given]
    cure = ", or ".join([*cures, "measure more nodes"]).capitalize() + "."
    raise InputError(
        f"{path} has links between {present} nodes, but a {layout.primaries}x{layout.secondaries} "
        f"network needs {layout.node_count}: two for each primary and each secondary. "
        + (_why_no_relay(rows, nodes) or cure)
    )


def _heard(rows: pd.DataFrame) -> pd.DataFrame:
    alive = rows["gain_db"] > -np.inf
    return rows if alive.all() else rows[alive]


def _network_facts(rows: pd.DataFrame, samples: Samples) -> dict[str, str]:
    nodes = len(samples.nodes)
    links = len(_heard(rows).drop_duplicates(["source", "destination"]))
    facts = {"Nodes": f"{nodes:,}", "Links": f"{links:,} of {nodes * (nodes - 1):,} heard"}
    if samples.channels != [""]:
        facts["Channels"] = f"{rows['channel'].nunique():,} of {len(samples.channels):,} used"
    return facts


def _role_facts(names: tuple[str, ...], layout: NetworkLayout) -> dict[str, str]:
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
    if (dead := np.isinf(rounds.gain_db) & (age >= 0)).any():
        facts["Gains"] += f"; {dead.mean():.1%} measured as dead"
    if steps.size:
        unit = "s" if in_seconds else "in the time column's unit"
        facts["Gaps"] = f"between rounds: median {np.median(steps):g}, most {steps.max():g} {unit}"
    return facts


def _unheard(
    links: np.ndarray, rows: pd.DataFrame, nodes: list[str], *, reciprocal_helps: bool
) -> list[str]:
    if not len(links):
        return []
    names = [f"{nodes[start]} -> {nodes[end]}" for start, end in links[:10]]
    more = f" and {len(links) - 10} more" if len(links) > 10 else ""
    opposite = pd.DataFrame(links, columns=["destination", "source"]).merge(_heard(rows))
    cure = " The opposite direction was measured for some, and --reciprocal uses it."
    return [
        f"Never heard, so given a gain of zero: {', '.join(names)}{more}."
        + (cure if reciprocal_helps and len(opposite) else "")
    ]


def _dead_hops(gain_to_noise: np.ndarray) -> list[str]:
    """The hops that never have a signal, in the pair that has the fewest such hops."""
    alive = gain_to_noise.any(axis=0).reshape(-1, 4)
    best = alive[alive[:, list(_HOPS)].sum(axis=1).argmax()]
    return [name for hop, name in _HOPS.items() if not best[hop]]


def _no_relay_warning(gain_to_noise: np.ndarray, reason: str = "") -> list[str]:
    """The warning for a trace in which no pair can relay."""
    if not (hops := _dead_hops(gain_to_noise)):
        return []
    said = f"the hop {hops[0]} is" if len(hops) == 1 else f"the hops {' and '.join(hops)} are"
    return [f"No pair can relay: {said} never measured with a signal. {reason}".strip()]


def _why_no_relay(rows: pd.DataFrame, nodes: list[str]) -> str:
    """Why no choice of nodes gives a relay, if the links that were measured show it."""
    senders, receivers = (np.unique(rows[end]) for end in ("source", "destination"))
    for found, what in ((receivers, "receiver"), (senders, "sender")):
        if len(found) == 1:
            return (
                f"Every row has the one {what} '{nodes[found[0]]}', and one {what} cannot give "
                f"the four links that a pair needs. {_NEEDED}"
            )
    if np.intersect1d(senders, receivers).size:
        return ""
    return (
        f"Of the {len(senders) + len(receivers):,} radios, none both receives and sends: there is "
        f"no link from '{nodes[receivers[0]]}' or any other receiver. So this data can never hold "
        f"a relay. {_NEEDED}"
    )
