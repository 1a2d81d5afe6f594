"""The work that bench/peers.py times, as each library's expert user would write it."""

import torch

# GPyTorch 1.15 decorates two vector updates with this, which current PyTorch no longer has.
if not hasattr(torch.jit, "script"):
    vars(torch.jit)["script"] = lambda function: function
