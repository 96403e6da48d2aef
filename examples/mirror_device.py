"""Mirror an emulated BioSemi in the browser. For a real device, give `open_source` its name instead.

pip install --no-deps vpython==7.6.5
python examples/mirror_device.py
"""

import myotwin

training = myotwin.simulate("curl", subject=1, seed=1, duration_s=60)
model = myotwin.make_estimator("twin").fit(training)

with myotwin.emulate("biosemi", myotwin.simulate("curl", subject=1, seed=2)) as device:
    source = myotwin.open_source(device.spec, settings=device.settings)
    myotwin.mirror(source, model, duration_s=15)
