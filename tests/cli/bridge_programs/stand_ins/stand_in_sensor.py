"""What the stand-ins for makers' libraries share. They know only the calls that the examples make,
as the libraries' own samples and sources show them."""
import time

import numpy as np


def frame(seconds, light=0):
    """Its values tell the exposure in milliseconds, and the light."""
    time.sleep(seconds)
    return np.full((192, 256), 100 + seconds * 1000 * (1 + light)).round().astype(np.uint16)
