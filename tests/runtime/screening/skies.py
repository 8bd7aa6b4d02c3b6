"""A made-up scene with cloud."""

import numpy as np

from tests.support.scenes import scene


def cloudy(height=96, width=160):
    """Blue, green, red and near infrared as reflectance × 10,000, and the cloud's opacity."""
    land = scene(height, width, 4, np.uint16) / 65535 * [500, 700, 800, 2500] + [300, 400, 250, 1200]
    rows, columns = np.indices((height, width))
    distance = np.hypot(rows / height - 0.55, columns / width - 0.4) + np.sin(rows / 5) * np.sin(columns / 7) / 30
    opacity = np.clip((0.3 - distance) * 6, 0, 1)[..., None]
    cloud = 5500 + 500 * np.sin(rows / 6 + columns / 9)[..., None]
    return (land * (1 - opacity) + cloud * opacity).astype(np.uint16), opacity[..., 0]
