import pytest
import torch


@pytest.fixture
def make_problem():
    """Seeded designs (B, n, K) whose first two columns drive a response of the given family."""

    def make(family="bernoulli", *, fits=2, rows=40, columns=4, seed=0, dtype=torch.float64):
        generator = torch.Generator().manual_seed(seed)
        x = torch.randn(fits, rows, columns, generator=generator, dtype=dtype)
        f = 1.5 * x[..., 0] + (1.5 * x[..., 1]).sin()
        draw = {
            "bernoulli": lambda: torch.bernoulli((2 * f).sigmoid(), generator=generator),
            "binomial": lambda: torch.binomial(torch.full_like(f, 8), f.sigmoid(), generator=generator),
            "poisson": lambda: torch.poisson((1 + f / 2).exp(), generator=generator),
            "gaussian": lambda: f / 2 + 0.3 * torch.randn(f.shape, generator=generator, dtype=dtype),
        }
        return x, draw[family](), {"family": family, "trials": 8 if family == "binomial" else None}

    return make


@pytest.fixture(params=["bernoulli", "binomial", "poisson", "gaussian"])
def family(request):
    return request.param


@pytest.fixture
def torch_only(monkeypatch):
    monkeypatch.setenv("EEGGP_KERNEL", "torch")
