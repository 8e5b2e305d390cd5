"""Runs under MLServer's own Python: a model for the server, and a client that prints what went over the wire."""

import base64
import json
import random
import sys
import urllib.request

import grpc
import numpy as np
from mlserver import MLModel
from mlserver.codecs import NumpyCodec
from mlserver.grpc.converters import ModelInferRequestConverter
from mlserver.grpc.dataplane_pb2_grpc import GRPCInferenceServiceStub
from mlserver.types import InferenceRequest, InferenceResponse


class Sum(MLModel):
    async def predict(self, payload):
        rows = NumpyCodec.decode_input(payload.inputs[0])
        output = NumpyCodec.encode_output("predict", rows.sum(axis=1))
        return InferenceResponse(model_name=self.name, model_version=self.version, outputs=[output])


def main(http_port, grpc_port):
    """A line for each call of four rows, as JSON and as Protobuf by turns. The second feature shifts at call 150."""
    draw, opener = random.Random(0).gauss, urllib.request.build_opener(urllib.request.ProxyHandler({}))
    stub = GRPCInferenceServiceStub(grpc.insecure_channel(f"127.0.0.1:{grpc_port}", [("grpc.enable_http_proxy", 0)]))
    for call in range(200):
        rows = np.array([[draw(0, 1), draw(3 * (call >= 150), 1)] for _ in range(4)])
        request = InferenceRequest(id=f"r{call}", inputs=[NumpyCodec.encode_input("x", rows)])
        if call % 3:
            message = ModelInferRequestConverter.from_types(request, "sum", "v1", use_raw=call % 3 == 2)
            bodies = message.SerializeToString(), stub.ModelInfer(message).SerializeToString()
        else:
            body, url = request.model_dump_json().encode(), f"http://127.0.0.1:{http_port}/v2/models/sum/infer"
            bodies = body, opener.open(urllib.request.Request(url, body, {"Content-Type": "application/json"})).read()
        print(json.dumps([rows.sum(axis=1).tolist(), *(base64.b64encode(each).decode() for each in bodies)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
