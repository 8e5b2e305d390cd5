"""A change of topic in real sentence embeddings, from all-MiniLM-L6-v2 (Reimers and Gurevych), which it downloads.

.venv/bin/python -m benchmarks.embeddings

The sentences are those in the docstrings of installed packages. Each package is a topic.
"""

import ast
import importlib.util
import re
from itertools import permutations
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.markdown import table
from benchmarks.speed.targets import Target, conclude
from detectors.common.arrays import Floats
from tests.support.changes import decision

MODEL = "Xenova/all-MiniLM-L6-v2"
TOPICS = {"Machine learning": "sklearn.linear_model", "Plotting": "matplotlib.axes", "Concurrency": "asyncio"}
BEFORE, AFTER, RUNS = 400, 200, 10


def sentences(package: str) -> list[str]:
    spec = importlib.util.find_spec(package)
    assert spec
    found = set[str]()
    for file in Path(str(spec.origin)).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
                found.update(re.findall(r"[A-Z][a-z ,'-]{20,200}\.", " ".join((ast.get_docstring(node) or "").split())))
    return np.random.default_rng(0).permutation(sorted(found))[:BEFORE].tolist()


def embed(texts: list[str]) -> Floats:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    model, vectors = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx")), []
    for text in texts:
        tokens = tokenizer.encode(text)
        ids = np.array([tokens.ids[: sum(tokens.attention_mask)]])
        vectors.append(
            model.run(None, {"input_ids": ids, "attention_mask": 0 * ids + 1, "token_type_ids": 0 * ids})[0][0].mean(
                axis=0
            )
        )
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def alarm(vectors: Floats, seed: int) -> int | None:
    payloads = [msgspec.json.encode({"prediction": 0, "features": {"text": each}}) for each in vectors.tolist()]
    data = decision(payloads, measure="prediction", triggers="feature:text", seed=seed)
    return data and data["observation"]


def main() -> None:
    topics, rng, lines, found = (
        {name: embed(sentences(each)) for name, each in TOPICS.items()},
        np.random.default_rng(0),
        [],
        0,
    )
    for old, new in permutations(topics, 2):
        before = len(topics[old])
        streams = (np.vstack([rng.permutation(topics[old]), rng.permutation(topics[new])[:AFTER]]) for _ in range(RUNS))
        delays = [at - before for seed, each in enumerate(streams) if (at := alarm(each, seed)) and at > before - 100]
        lines.append((old, new, f"{len(delays)} of {RUNS}", f"{np.median(delays):.0f}" if delays else ""))
        found += len(delays)
    print(table(["From", "To", "Found", "Median delay"], lines))
    everything = np.vstack(list(topics.values()))
    false = sum(alarm(rng.permutation(everything), seed) is not None for seed in range(10 * RUNS))
    print(f"Shuffled streams of all {len(everything):,} sentences: {false} false alarms in {10 * RUNS} runs.")
    conclude([Target("Share found", found / len(lines) / RUNS, least=0.9), Target("False alarms", false, most=3)])


if __name__ == "__main__":
    main()
