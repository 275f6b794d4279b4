"""Synthetic star ratings with the traits of real ones: skewed counts, effects, a decaying spectrum and uneven noise."""

import os
from pathlib import Path

import numpy as np

FACTORS = 60
# Ratings are made and written this many at a time, so that a hundred million fit in memory.
BLOCK = 1_000_000


def write(folder: Path, users: int, items: int, count: int) -> tuple[Path, Path]:
    """A training file and a test file with a tenth of the ratings, made once."""
    folder.mkdir(exist_ok=True)
    paths = folder / f"stars-{users}-{items}-{count}-train.csv", folder / f"stars-{users}-{items}-{count}-test.csv"
    if all(path.exists() for path in paths):
        return paths
    random = np.random.default_rng(0)
    activity, fame = random.lognormal(0, 1.1, users), random.lognormal(0, 1.7, items)
    # Busy users meet famous items again and again, so more pairs are drawn than are wanted.
    draws = int(1.35 * count)
    pairs = random.choice(users, draws, p=activity / activity.sum()) * items
    pairs += random.choice(items, draws, p=fame / fame.sum())
    pairs = random.permutation(np.unique(pairs))[:count]
    spectrum = np.arange(1, FACTORS + 1) ** -0.55
    tastes = (random.standard_normal((users, FACTORS)) * spectrum * 0.5 / np.linalg.norm(spectrum)).astype(np.float32)
    traits = random.standard_normal((items, FACTORS)).astype(np.float32)
    generosity, quality = 0.4 * random.standard_normal(users), 0.45 * random.standard_normal(items)
    sloppiness = 0.7 * random.lognormal(0, 0.25, users)
    held = len(pairs) // 10
    for path, part in [(paths[1], pairs[:held]), (paths[0], pairs[held:])]:
        partial = path.with_name(f".partial-{path.name}")
        with partial.open("w") as file:
            file.write("user,item,rating\n")
            for start in range(0, len(part), BLOCK):
                user, item = np.divmod(part[start : start + BLOCK], items)
                value = 3.5 + generosity[user] + quality[item] + np.einsum("ij,ij->i", tastes[user], traits[item])
                value += sloppiness[user] * random.standard_normal(len(user))
                stars = np.clip(np.round(2 * value) / 2, 0.5, 5)
                file.writelines(map("{},{},{}\n".format, user.tolist(), item.tolist(), stars.tolist()))
        os.replace(partial, path)
    return paths
