"""The transitions and class shares of Li and others (2004), tables 1 and 2, and survey lines on a grid."""

import numpy as np

RIGHT = np.divide(
    [
        [838, 30, 55, 10, 46, 12, 9],
        [202, 614, 19, 13, 133, 6, 13],
        [98, 4, 804, 9, 22, 52, 11],
        [33, 0, 41, 633, 131, 77, 86],
        [50, 10, 2, 14, 849, 49, 26],
        [29, 0, 51, 25, 83, 732, 80],
        [40, 0, 4, 55, 139, 90, 672],
    ],
    1000,
)
LEFT = np.divide(
    [
        [828, 23, 53, 6, 61, 15, 13],
        [259, 614, 19, 0, 108, 0, 0],
        [101, 4, 823, 14, 5, 50, 3],
        [57, 8, 29, 633, 98, 73, 102],
        [37, 12, 10, 19, 849, 35, 37],
        [22, 1, 53, 26, 114, 727, 56],
        [29, 4, 18, 47, 96, 129, 678],
    ],
    1000,
)
DOWN = np.divide(
    [
        [838, 23, 68, 3, 48, 12, 8],
        [173, 669, 0, 0, 135, 15, 8],
        [103, 12, 801, 12, 13, 50, 8],
        [41, 12, 16, 591, 114, 102, 122],
        [67, 13, 3, 14, 835, 42, 27],
        [28, 3, 50, 48, 107, 708, 56],
        [31, 7, 7, 51, 113, 109, 682],
    ],
    1000,
)
SHARES = np.array([0.2557, 0.0296, 0.1385, 0.0452, 0.3143, 0.1335, 0.0832])


def on_lines(cells, spacing):
    """The map along every so many rows and columns and along its edge, and -1 elsewhere."""
    rows, columns = ((np.arange(size) % spacing == 0) | (np.arange(size) == size - 1) for size in cells.shape)
    return np.where(rows[:, None] | columns, cells, -1)
