"""From a survey of many classrooms to a figure, through a release at ε = 2.

    python classrooms.py [CLASSROOMS]

The pupils are simulated. The default of 6 classrooms is quick; there are up to 100. Run it in an
empty folder: the ledger that it leaves refuses a second release.
"""

import sys

import dpergm

MODEL = 'edges + mutual + nodematch("gender") + gwesp(0.5, fixed=TRUE)'
TRUTH = [-3.5, 1.8, 1.0, 0.5]  # what the pupils were simulated from

# Stand-ins for the curator's files: a roster, and a survey with one row per pupil, who names
# friends by their numbers within the class. A few pupils were absent.
ties, pupils = dpergm.to_pandas(dpergm.datasets.load("classrooms"))
pupils["id"] = pupils.groupby("classroom").cumcount() + 1
pupils = pupils[pupils.classroom <= int(sys.argv[1] if len(sys.argv) > 1 else 6)]
ties["slot"] = ties.groupby("source").cumcount() + 1
named = ties.assign(friend=ties.target.map(pupils["id"]).astype("Int64"))
friends = named.pivot(index="source", columns="slot", values="friend").add_prefix("friend")
survey = pupils[["classroom", "id"]].join(friends)
pupils.to_csv("roster.csv", index=False)
survey.drop(survey.index[7::50]).to_csv("survey.csv", index=False)

# 1. The curator reads them. Ties exist only within classrooms, and pupil 7 of class 3 is "3/7".
network = dpergm.read_network(
    "survey.csv", nodes="roster.csv", nominations="friend*", blocks="classroom"
)
print(network)

# 2. What will ε = 2 leave? The guesses come from other studies, and no tie is read.
print(dpergm.advise(network, MODEL, [-3.5, 2, 1, 0.4], epsilon=2))

# 3. Statistics would serve this one model best, but randomized response serves any model. Who was
# absent says nothing about ties here, so it is published.
mechanism = dpergm.mechanisms.randomized_response(epsilon=2)
ledger = dpergm.Ledger("budget.json", limit=2)
release = dpergm.release(network, mechanism, public="gender", if_unobserved="public", ledger=ledger)
release.save("release.zip")

# 4. The analyst has only that file, which knows its blocks and its noise.
release = dpergm.load_release("release.zip")
posterior = dpergm.posterior(release, MODEL, ess=100)
print(posterior.summary())

figure = posterior.plot()
for axes, value in zip(figure.axes, TRUTH, strict=True):
    axes.axvline(value, color="black")
figure.suptitle("The posterior given a release at ε = 2, and in black what was simulated from")
figure.savefig("classrooms.png", dpi=110)
