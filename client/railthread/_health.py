"""gRPC's standard health check, without the package that defines its messages.

On the wire, a request about the whole server is an Empty, and the answer is an Int32Value.
"""

from google.protobuf.empty_pb2 import Empty
from google.protobuf.wrappers_pb2 import Int32Value

CHECK = "/grpc.health.v1.Health/Check", Empty.SerializeToString, Int32Value.FromString

_SERVING = 1


def is_serving(answer: Int32Value) -> bool:
    return answer.value == _SERVING
