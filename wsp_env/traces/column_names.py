"""What the columns of a measurement log are called."""

import re

from wsp_env.files.columns import name_key
from wsp_env.traces.options import Quantity


def _spellings(stems: str, endings: str = "", starts: str = "") -> list[str]:
    return [
        name_key(start + stem + ending)
        for start in ["", *starts.split()]
        for stem in stems.split()
        for ending in ["", *endings.split()]
    ]


_MEAN = "mean avg average median"
_PACKET = "packet pkt frame payload phy rx lora"
_ID = "id node node_id name addr address mac eui"
_VALUES: dict[Quantity, list[str]] = {
    "rssi-dbm": _spellings("rssi mean_rssi avg_rssi rssi_mean rss rx_power received_power", "dbm"),
    "gain-db": _spellings("gain path_gain channel_gain", "db"),
    "loss-db": [*_spellings("path_loss pl attenuation", "db"), "lossdb"],
    "gain-linear": _spellings("gain_linear linear_gain"),
}
_MORE_RSSI = _spellings("rssi", f"dbm db {_MEAN}", f"{_MEAN} {_PACKET} gw gateway")

# Two of these for one role are refused.
USUAL = {
    "time": _spellings("time t timestamp ts datetime epoch", "s sec seconds ms us µs ns utc"),
    "date": ["date", "day"],
    "source": _spellings("source src tx from sender transmitter", "id node"),
    "destination": _spellings("destination dst dest rx to receiver", "id node"),
    "value": [name for names in _VALUES.values() for name in names],
    "channel": [*_spellings("channel channels ch"), *_spellings("frequency freq", "hz mhz ghz")],
    "transmit power": _spellings("tx_power transmit_power", "dbm"),
}

_FAILED = [
    *_spellings("crc_err crc_fail fcs_err checksum_err", "or ors ed ure", f"is has {_PACKET}"),
    *_spellings("bad_crc crc_bad bad_fcs fcs_bad invalid crc_invalid corrupt corrupted", "", "is"),
]
# These are looked for among the remaining columns, for a role that has none yet.
FURTHER = {
    "time": _spellings("received_at rx_time unix_time unix_timestamp elapsed", "s ms"),
    "source": [
        *_spellings("source src tx from sender transmitter", _ID),
        *_spellings("device dev end_device", _ID),
    ],
    "destination": [
        *_spellings("destination dst dest rx to receiver", _ID),
        *_spellings("gateway gw", _ID),
    ],
    "link": _spellings("link", "id name"),
    "value": _MORE_RSSI,
    "SNR": [
        *_spellings("snr lsnr sinr", f"db {_MEAN}", f"{_MEAN} {_PACKET} gw gateway"),
        *_spellings("signal_to_noise signal_to_noise_ratio signal_noise_ratio", "db"),
    ],
    "validity": [
        *_spellings(
            "crc crc8 crc16 crc32 fcs checksum",
            "ok okay valid good pass passed correct check status flag result",
            f"is good valid {_PACKET}",
        ),
        *_spellings("valid validity", "flag packet frame", f"is {_PACKET}"),
        *_spellings("packet_ok frame_ok"),
        *_FAILED,
    ],
    "delivery ratio": _spellings(
        "pdr prr psr delivery_ratio delivery_rate reception_ratio reception_rate",
        f"pct percent {_MEAN}",
        f"packet frame link {_MEAN}",
    ),
}
_ROLES = {name: role for table in (FURTHER, USUAL) for role in table for name in table[role]}

_RESEMBLES = {
    "SNR": re.compile(r"si?nr"),
    "validity": re.compile(r"crc|fcs|valid|corrupt"),
    "delivery ratio": re.compile(r"pdr|prr|deliver|^(per|plr)$|(packet|pkt|frame)(loss|error)"),
}
_STATION = re.compile(r"(serving)?(cell|pci|[eg]n(ode)?b|bs|basestation|gateway|gw|ap)(id|eui)?")
_TERMINAL = re.compile(r"(imsi|c?rnti|ue|user|handset|phone|sta|(end)?dev(ice)?)(id|eui)?")
_ALREADY_SIGNAL = re.compile(r"rsrp|rscp|signalrssi|rssis$|^esp|corrected")
_NO_NAME = re.compile(
    r"^(gps)?(lat|lon|lng|alt|speed|heading|accuracy|dist|rsr[pq]|rssi|si?nr|cqi|lqi|seq|[xyz]m?$)"
)
_DECIBELS = re.compile(r"db(m|w|mw|[muµμ]?v|fs|hz)?(?![a-z])", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"(?<= )(?<!per )(?<!1 )w\b|%"
    r"|\b([mnpuµμ][wv]|(milli|micro)?(watt|volt)s?|lin(ear)?|asu|percent|pct)\b",
    re.IGNORECASE,
)
_RATIO_TO_NOISE = re.compile(
    r"s[in]?nr|snir|ci?nr|rsrq|\b(sir|sinad|sndr|mer|e[bcs] ?[in][0ot]|[cs] ?[ni][0o]?)\b"
    r"|(signal|carrier|gain) ?(to)? ?(noise|interference)",
    re.IGNORECASE,
)
_POWER_OR_GAIN = re.compile(r"rssi|rsrp|gain(?!.?to.?noise)|loss|dbm", re.IGNORECASE)
_RADIO_ID = re.compile(r"(id|name|addr|address|mac|eui|node)$")


def title_keys(title: str) -> tuple[str, str]:
    """The key of a whole title, and of the last part of a nested one such as rxInfo.rssi."""
    return name_key(title), name_key(title.rpartition(".")[2])


def role_of(title: str) -> str | None:
    """The role that a title suggests."""
    whole, last = title_keys(title)
    return _ROLES.get(whole) or _ROLES.get(last)


def quantity_of(title: str) -> Quantity | None:
    """What a title says that its column holds."""
    for key in title_keys(title):
        for quantity, names in _VALUES.items():
            if key in names:
                return quantity
        if key in _MORE_RSSI or key == "dbm":
            return "rssi-dbm"
    return None


def unit_of(title: str) -> str | None:
    """The unit of power or gain that a title states, as the title spells it."""
    found = [*_DECIBELS.finditer(title)] or [*_OTHER_UNIT.finditer(_words(title))]
    return found[-1][0] if found else None


def is_ratio_to_noise(title: str) -> bool:
    """Whether a title names an SNR or one of its kind, such as SINR, Es/N0 or C/I."""
    return bool(_RATIO_TO_NOISE.search(_words(title))) and not _POWER_OR_GAIN.search(title)


def _words(title: str) -> str:
    """The words of a title, with spaces between: rxPower_mW gives "rx Power mW"."""
    return re.sub(r"(?:[^\w%]|_)+|(?<=[a-z]{2})(?=[A-Z])", " ", title).strip()


def marks_failure(title: str) -> bool:
    """Whether true, in this validity column, stands for a damaged packet."""
    return any(key in _FAILED for key in title_keys(title))


def resembles(title: str) -> str | None:
    """The role that a title hints at, though it is not a known name."""
    return next(
        (role for role, hint in _RESEMBLES.items() if hint.search(title_keys(title)[1])), None
    )


def kind_of_radio(title: str) -> str | None:
    """Whether a title names a "station" or a "terminal"."""
    key = title_keys(title)[1]
    return (
        "station" if _STATION.fullmatch(key) else "terminal" if _TERMINAL.fullmatch(key) else None
    )


def excludes_noise(title: str) -> bool:
    """Whether a received power of this name is that of the signal alone."""
    return bool(_ALREADY_SIGNAL.search(name_key(title)))


def radio_columns(titles: list[str]) -> list[str]:
    """The titles whose columns could hold senders or receivers, with the likeliest first."""
    left = [
        title for title in titles if not (_NO_NAME.search(title_keys(title)[1]) or role_of(title))
    ]
    return sorted(left, key=lambda t: not (kind_of_radio(t) or _RADIO_ID.search(name_key(t))))
