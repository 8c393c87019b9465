"""Counts, on a CPU, the torch calls that would make the host wait for a CUDA device.

It errs towards too many: every tensor is taken to be on the device, unless it has just come from
``.cpu()`` or ``torch.from_numpy``. Copies *to* the device count too, unless they are non-blocking.
"""

import sys
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

_READS = {"cpu", "numpy", "tolist", "__array__", "__repr__"}
_COPIES = {"tensor", "as_tensor", "asarray", "new_tensor"}
_INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
# Each needs a value on the host: a scalar, the size of its result, or an error code.
_WAITING = {
    *("_local_scalar_dense", "item", "is_nonzero", "equal", "allclose"),
    *("nonzero", "argwhere", "masked_select", "masked_scatter", "masked_scatter_", "bincount"),
    *("unique_dim", "_unique", "_unique2", "unique_consecutive", "histc", "isin"),
    *("_linalg_check_errors", "cholesky", "cholesky_inverse", "cholesky_solve", "linalg_pinv"),
    *("_linalg_eigh", "linalg_eig", "_linalg_svd", "linalg_lstsq", "linalg_matrix_exp"),
}


class Waits(ExitStack):
    """While it is entered, ``places`` gains the source line of each wait.

    ``operations`` gains each of torch's operations that is used, with the types of its tensors.
    """

    def __enter__(self):
        self.places, self.operations = [], set()
        from_numpy = torch.from_numpy
        self.enter_context(patch("torch.from_numpy", lambda x: _on_host(from_numpy(x))))
        self.enter_context(_Functions(self))
        self.enter_context(_Operations(self))
        return self

    def note(self, name):
        frame = sys._getframe(1)
        while frame.f_code.co_filename == __file__ or "site-packages" in frame.f_code.co_filename:
            frame = frame.f_back
        self.places.append(f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno} {name}")


class _Functions(TorchFunctionMode):
    """Sees the copies between host and device, which on a CPU reach no operation."""

    def __init__(self, waits):
        super().__init__()
        self._waits = waits

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = getattr(func, "__name__", ""), kwargs or {}
        if _copies(name, args, kwargs):
            self._waits.note(name)
        result = func(*args, **kwargs)
        if name in ("cpu", "to") and result is args[0]:
            result = result.view_as(result)
        return _on_host(result) if name == "cpu" else result


class _Operations(TorchDispatchMode):
    """Sees what a call is made of, such as the ``item`` within indexing by a scalar tensor."""

    def __init__(self, waits):
        super().__init__()
        self._waits = waits

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        name, kwargs = func.overloadpacket.__name__, kwargs or {}
        masked = name in _INDEXING and any(x is not None and x.dtype == torch.bool for x in args[1])
        unsized = name == "repeat_interleave" and kwargs.get("output_size") is None
        if name in _WAITING or masked or unsized:
            self._waits.note(name)
        if not func.is_view:
            kinds = sorted({str(each.dtype) for each in args if isinstance(each, Tensor)})
            self._waits.operations.add((name.removesuffix("_"), *kinds))
        return func(*args, **kwargs)


def _copies(name, args, kwargs):
    if name in _READS:
        return not hasattr(args[0], "on_host")
    if name in _COPIES:
        return not isinstance(args[name == "new_tensor"], Tensor)
    if name in ("to", "copy_"):
        named = "cpu" in (*(x for x in args if isinstance(x, str)), kwargs.get("device"))
        crossing = named or hasattr(args[name == "copy_"], "on_host")
        return crossing and not kwargs.get("non_blocking")
    if name in ("__getitem__", "__setitem__"):
        index = args[1] if isinstance(args[1], tuple) else (args[1],)
        number = name == "__setitem__" and not isinstance(args[2], Tensor)
        return any(
            isinstance(x, list | np.ndarray) or (number and isinstance(x, Tensor)) for x in index
        )
    return False


def _on_host(tensor):
    tensor.on_host = True
    return tensor
