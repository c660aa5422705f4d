"""One small measurement log, and ways to save it."""

import io

import numpy as np
import openpyxl
import pandas as pd
import scipy.io

LINKS = [("ash", "elm"), ("ash", "oak"), ("oak", "elm"), ("fir", "oak")]  # pp, ps, sp, ss
GAINS = [[-81 - t, -66 - t, -63 - t, -58 - t] for t in range(3)]
SAMPLES = [(t, *link, GAINS[t][i]) for t in range(3) for i, link in enumerate(LINKS)]
TITLES = ("time", "src", "dst", "rssi")
DATAFRAME = pd.DataFrame(SAMPLES, columns=TITLES)
POWERS = 10 ** (np.reshape(GAINS, (3, 1, 1, 4)) / 10)


def decibels(trace):
    """The gains of a 1x1 trace in dB, given the default noise of 1e-13 W."""
    with np.errstate(divide="ignore"):
        return np.round(10 * np.log10(trace.gain_to_noise[:, 0, 0] * 1e-13), 9).tolist()


def csv_text(rows, header="time,src,dst,rssi"):
    return "".join(f"{line}\n" for line in [header, *(",".join(map(str, row)) for row in rows)])


def saved(save, *arguments, **keywords):
    """The bytes that `save` writes to a file."""
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def npz(**arrays):
    return saved(np.savez_compressed, **arrays)


def mat(compress=False, **variables):
    return saved(scipy.io.savemat, variables, do_compression=compress)


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    return saved(book.save)
