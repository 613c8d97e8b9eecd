"""Real vectors: ZDT1 (Zitzler, Deb and Thiele, 2000), whose front is f2 = 1 - √f1."""

import pcp_jax

result = pcp_jax.solve(pcp_jax.make_problem("zdt1"), evaluations=100_000, reference=(1, 1))

distance = pcp_jax.indicators.igd(result.objectives, pcp_jax.reference_front("zdt1", 200))
print(f"hypervolume {result.hypervolume:.4f} of 2/3; mean distance from the front {distance:.4f}")
