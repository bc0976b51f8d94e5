"""Finding where one map lies in another, with no guess at all. It needs gpblox[search]."""

import numpy as np
from numpy.typing import NDArray

from gpblox._core import Alignment, AlignmentError, Error, InputError, Mapper, align

LEAST_POINTS = 200


def align_anywhere(fixed: Mapper, moving: Mapper) -> Alignment:
    """KISS-Matcher makes a guess from the two meshes, which align() refines and judges."""
    try:
        import kiss_matcher
    except ImportError as error:
        raise Error("it needs KISS-Matcher; pip install 'gpblox[search]'") from error
    if 2 in (fixed.config["dimensions"], moving.config["dimensions"]):
        raise InputError("KISS-Matcher needs 3-D maps; give align() a guess instead")

    def points_of(mapper: Mapper) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """From their centre, so that floats hold them."""
        points = np.asarray(mapper.mesh(subdivisions=1).vertices["position_m"], float)
        if len(points) < LEAST_POINTS:
            raise AlignmentError("the maps cannot be aligned, as one has hardly any surface")
        return (points - points.mean(0)).astype(np.float32), points.mean(0)

    (target, target_centre), (source, source_centre) = points_of(fixed), points_of(moving)
    config = kiss_matcher.KISSMatcherConfig(1.5 * fixed.config["voxel_size_m"])
    found = kiss_matcher.KISSMatcher(config).estimate(source, target)
    guess = np.eye(4)
    guess[:3, :3] = found.rotation
    guess[:3, 3] = np.ravel(found.translation) + target_centre - guess[:3, :3] @ source_centre
    return align(fixed, moving, guess)
