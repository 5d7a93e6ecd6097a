"""From files to conclusions: a curator releases a made-up network, and an analyst studies it."""

import dpergm

MODEL = 'edges + nodematch("ward") + gwesp(0.25, fixed=TRUE)'

# A network to stand in for the curator's own, with known coefficients.
wards = {"ward": ["east", "north", "west"] * 30}
staff = dpergm.Network.from_edges(range(90), attributes=wards)
(secret,) = dpergm.simulate(staff, MODEL, [-3.8, 1.2, 0.5], seed=1)
dpergm.write_network(secret, "secret.graphml")

# The curator plans from public facts, and then spends part of a budget.
network = dpergm.read_network("secret.graphml")
mechanism = dpergm.mechanisms.stratified_response("ward", {("east", "east"): 3}, default=5)
print(dpergm.plan(network, mechanism, density=0.06))
ledger = dpergm.Ledger("budget.json", limit=8)
dpergm.release(network, mechanism, public=["ward"], ledger=ledger).save("release.zip")

# The analyst has only the release.
release = dpergm.load_release("release.zip")
fit = dpergm.fit(release, MODEL)
print(dpergm.compare({"naive": dpergm.fit(release.network, MODEL), "noise-aware": fit}))
print(dpergm.denoise(fit).statistics("edges + triangle"))
dpergm.gof(fit).plot().savefig("gof.png")
