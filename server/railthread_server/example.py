"""The bundled example: the network of the paper that railthread is built on.

The stations, the number of subthreads on each edge and the trains' directions are from
A. N. Ignatov, "On the scheduling problem of cargo transportation on a railway network segment and
algorithms for its solution", 2021, DOI 10.14529/mmp210305 (CC BY). The paper publishes no times,
so those here are synthetic, and the timetable is not the paper's.
"""

import gzip
from importlib.resources import files

from google.protobuf import json_format

from railthread.v1.problem_pb2 import Problem


def example_problem() -> Problem:
    """62 trains in 11 groups, on 1,249 subthreads between 40 stations."""
    packed = files("railthread_server").joinpath("example.json.gz").read_bytes()
    return json_format.Parse(gzip.decompress(packed), Problem())
