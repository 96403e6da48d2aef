"""A stand-in for NI's gRPC Device Server with one myDAQ, for the unmodified nidaqmx package to talk to.

It plays a recording in real time. It checks the calls and their errors, not what a real myDAQ accepts.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from tests.tools import require_package

# Attribute numbers, from NIDAQmx.h.
TASK_NAME, TASK_CHANNELS, SYSTEM_DEVICES, PRODUCT_TYPE = 0x1276, 0x1273, 0x193B, 0x0631
GAIN = 200


class DriverError(Exception):
    pass


class StandIn:
    """Each method is one RPC.

    `faults[name]` lists the error codes, or None, for that RPC's next calls.
    `delays[name]` holds up its next call by some seconds.
    """

    def __init__(self, recording):
        self.recording = recording
        self.faults, self.delays, self.requests, self.tasks = {}, {}, {}, {}
        self.devices = {"Dev1": "USB-6009", "myDAQ1": "NI myDAQ"}
        self.first_start_s, self.position, self.n_created, self.unplugged = None, 0, 0, False

    def now(self):
        """The sample that the converter is taking."""
        return (
            0
            if self.first_start_s is None
            else (time.perf_counter() - self.first_start_s) * self.recording.rate_hz
        )

    def CreateTask(self, request):
        self.n_created += 1
        self.tasks[name := f"task{self.n_created}"] = []
        return {"task": {"name": name}, "new_session_initialized": True}

    def ClearTask(self, request):
        del self.tasks[request.task.name]

    def CreateAIVoltageChan(self, request):
        device, _, channel = request.physical_channel.partition("/")
        if device not in self.devices:
            raise DriverError(-200220)
        if channel not in ("ai0", "ai1"):
            raise DriverError(-200170)
        self.tasks[request.task.name].append(request.physical_channel)

    def CreateCIAngEncoderChan(self, request):
        self.tasks[request.task.name].append(request.counter)

    def CfgSampClkTiming(self, request):
        pass

    def GetTimingAttributeDouble(self, request):
        return {"value": self.requests["CfgSampClkTiming"].rate}

    def StartTask(self, request):
        if "/ai" in self.tasks[request.task.name][0]:
            self.position = round(self.now())
            self.first_start_s = self.first_start_s or time.perf_counter()

    def StopTask(self, request):
        time.sleep(0.1)  # so that an overrun loses something

    def ReadAnalogF64(self, request):
        if self.unplugged:
            raise DriverError(-88709)
        rows = np.arange(self.position, self.position + request.num_samps_per_chan)
        self.position += len(rows)
        time.sleep(max(0, self.position - self.now()) / self.recording.rate_hz)
        columns = [int(name[-1]) for name in self.tasks[request.task.name]]
        volts = self.recording.emg[rows % self.recording.n_samples][:, columns] * 1e-6 * GAIN
        by_channel = request.fill_mode_raw == 0
        return {"read_array": (volts.T if by_channel else volts).ravel(), "samps_per_chan_read": len(rows)}

    def ReadCounterScalarF64(self, request):
        degrees = np.degrees(self.recording.angles[int(self.now()) % self.recording.n_samples, 0])
        return {"value": self.requests["CreateCIAngEncoderChan"].initial_angle + degrees}

    def GetTaskAttributeString(self, request):
        name = request.task.name
        return {"value": {TASK_NAME: name, TASK_CHANNELS: ", ".join(self.tasks[name])}[request.attribute_raw]}

    def GetReadAttributeString(self, request):
        return {"value": ", ".join(self.tasks[request.task.name])}

    def GetTaskAttributeUInt32(self, request):
        return {"value": len(self.tasks[request.task.name])}

    def GetReadAttributeUInt32(self, request):
        return {"value": len(self.tasks[request.task.name])}

    def GetChanAttributeInt32(self, request):
        return {"value_raw": 10100 if "/ai" in request.channel else 10131}

    def GetSystemInfoAttributeUInt32(self, request):
        return {"value": 24}

    def GetSystemInfoAttributeString(self, request):
        return {"value": {SYSTEM_DEVICES: ", ".join(self.devices)}[request.attribute_raw]}

    def GetDeviceAttributeString(self, request):
        return {"value": {PRODUCT_TYPE: self.devices[request.device_name]}[request.attribute_raw]}


def _handler(stand_in, name):
    import grpc
    from nidaqmx._stubs import nidaqmx_pb2 as messages

    def answer(request, context):
        stand_in.requests[name] = request
        time.sleep(stand_in.delays.pop(name, 0))
        try:
            if stand_in.faults.get(name) and (code := stand_in.faults[name].pop(0)):
                stand_in.position_at_fault = stand_in.position
                raise DriverError(code)
            return getattr(messages, f"{name}Response")(**getattr(stand_in, name)(request) or {})
        except DriverError as error:
            context.set_trailing_metadata([("ni-error", str(error))])
            return context.abort(grpc.StatusCode.UNKNOWN, "The driver's own words.\nStatus code")

    parse = getattr(messages, f"{name}Request").FromString
    return grpc.unary_unary_rpc_method_handler(answer, parse, lambda response: response.SerializeToString())


@contextmanager
def ni_server(recording):
    """Yields the stand-in, whose `settings` reach it."""
    require_package("nidaqmx")
    require_package("grpc")
    import grpc

    stand_in = StandIn(recording)
    handlers = {name: _handler(stand_in, name) for name in vars(StandIn) if name[0].isupper()}
    with ThreadPoolExecutor(2) as pool:
        stand_in.server = server = grpc.server(
            pool, [grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)]
        )
        stand_in.settings = {"server": f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"}
        server.start()
        try:
            yield stand_in
        finally:
            server.stop(None).wait()
