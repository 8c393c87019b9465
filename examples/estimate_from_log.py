"""Name and locate an object from a recording of touches.

Run: python examples/estimate_from_log.py

Put your own log, tool and candidates below. Each part is a standard name or an outline file.
"""

import math
from pathlib import Path

import hapticx

log = hapticx.read_log(Path(__file__).with_name("touches.csv"))
result = hapticx.estimate(log, tool="spanner-34", objects=["hex-36", "hex-34", "squ-19"])

if result.pose is None or result.covariance is None:
    raise SystemExit(result.reason)

x, y, phi = result.pose
spread = math.sqrt(result.covariance[:2, :2].trace())
print(f"{result.shape} at ({1e3 * x:.2f}, {1e3 * y:.2f}) mm, turned {math.degrees(phi):.1f} deg")
print(f"position good to {1e3 * spread:.2f} mm, from {len(log)} samples")
for name, weight in result.weights.items():
    print(f"  {name}  {weight:.3f}")
