"""The built-in `epidemic` with its default parameters, for Mesa.

Prints the mean over 20 seeds, and its standard error, of the recovered and the infected.
"""

from statistics import mean, stdev

import mesa
import networkx

PEOPLE, CONTACTS, SPACING = 2_000, 4, 100
INFECTION, REWIRING, RECOVERY = 0.06, 0.05, 0.1


class Person(mesa.Agent):
    def __init__(self, model: "Epidemic", node: int) -> None:
        super().__init__(model)
        self.node = node
        self.health = "infected" if node % SPACING == 0 else "susceptible"

    def step(self) -> None:
        if self.health == "susceptible" and self.catches_infection():
            self.health = "infected"
        elif self.health == "infected" and self.random.random() < RECOVERY:
            self.health = "recovered"

    def catches_infection(self) -> bool:
        graph, people = self.model.graph, self.model.people
        for contact in sorted(graph[self.node]):
            if people[contact].health != "infected":
                continue
            if self.random.random() < REWIRING:
                other = self.random.randrange(PEOPLE)
                if other != self.node and not graph.has_edge(self.node, other):
                    graph.add_edge(self.node, other)
                    graph.remove_edge(self.node, contact)
            elif self.random.random() < INFECTION:
                return True
        return False


class Epidemic(mesa.Model):
    def __init__(self, seed: int) -> None:
        super().__init__(seed=seed)
        self.graph = networkx.circulant_graph(PEOPLE, range(1, CONTACTS + 1))
        self.people = [Person(self, node) for node in range(PEOPLE)]

    def count_after(self, steps: int, health: str) -> int:
        for _ in range(steps):
            self.agents.shuffle_do("step")
        return sum(person.health == health for person in self.people)


if __name__ == "__main__":
    for steps, health in [(25, "infected"), (100, "recovered")]:
        counts = [Epidemic(seed).count_after(steps, health) for seed in range(1, 21)]
        print(f"{health} after {steps} steps: {mean(counts):.0f} ± {stdev(counts) / 20**0.5:.0f}")
