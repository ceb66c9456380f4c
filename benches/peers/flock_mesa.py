"""The rules of examples/flock.rs on Mesa. Arguments: the birds and the steps.

Mesa's continuous space measures the distance to every agent in each query, which is far too slow
for 100,000. So the birds keep their own positions, and a grid serves as their cell list.
"""

import json
import math
import sys
import time

import mesa
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

SIGHT = 10.0
AREA_PER_BIRD = 25.0
COHESION = 0.03
SEPARATION = 0.5
ALIGNMENT = 0.05


def unit(x, y):
    length = max(math.sqrt(x * x + y * y), 1e-12)
    return x / length, y / length


def draws(word):
    while True:
        word = (word * 6364136223846793005 + 1442695040888963407) % 2**64
        yield (word >> 11) / 2**53


class Bird(CellAgent):
    def __init__(self, model, x, y, velocity):
        super().__init__(model)
        self.vx, self.vy = velocity
        self.place(x, y)

    def place(self, x, y):
        self.x, self.y = x % self.model.side, y % self.model.side
        cells = self.model.cells
        cell = self.model.grid[int(self.x / SIGHT) % cells, int(self.y / SIGHT) % cells]
        if cell is not self.cell:
            self.cell = cell

    def steer(self):
        side, half = self.model.side, self.model.side / 2
        east = north = count = 0
        for other in self.cell.get_neighborhood(1, True).agents:
            x = (other.x - self.x + half) % side - half
            y = (other.y - self.y + half) % side - half
            square = x * x + y * y
            if square < SIGHT * SIGHT and other is not self:
                pull = COHESION - SEPARATION / (1 + square)
                east += pull * x + ALIGNMENT * other.vx
                north += pull * y + ALIGNMENT * other.vy
                count += 1
        count = max(count, 1)
        self.heading = unit(self.vx + east / count, self.vy + north / count)

    def fly(self):
        self.vx, self.vy = self.heading
        self.place(self.x + self.vx, self.y + self.vy)


class Flock(mesa.Model):
    def __init__(self, birds):
        super().__init__()
        self.cells = round(math.sqrt(birds * AREA_PER_BIRD) / SIGHT)
        self.side = SIGHT * self.cells
        self.grid = OrthogonalMooreGrid((self.cells, self.cells), torus=True, random=self.random)
        draw = draws(1).__next__
        for _ in range(birds):
            Bird(self, self.side * draw(), self.side * draw(), unit(draw() - 0.5, draw() - 0.5))

    def step(self):
        self.agents.do("steer")
        self.agents.do("fly")


def main(birds=100_000, steps=100):
    flock = Flock(birds)
    start = time.perf_counter()
    for _ in range(steps):
        flock.step()
    seconds = time.perf_counter() - start
    momentum = [sum(bird.vx for bird in flock.agents), sum(bird.vy for bird in flock.agents)]
    print(json.dumps({"wall_seconds": seconds, "results": {"momentum": momentum}}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
