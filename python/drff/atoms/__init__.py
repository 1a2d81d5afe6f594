"""Interatomic potentials from energies, forces and stresses, for ASE.

    potential = drff.atoms.fit(ase.io.read("train.xyz", ":"))
    atoms.calc = potential.calculator()

It needs ASE and featomic, which `pip install 'drff[atoms]'` brings.
"""

from drff.atoms._descriptors import Descriptor, Environments, Soap
from drff.atoms._fit import fit
from drff.atoms._potential import Potential, PotentialCalculator, load

__all__ = ["Descriptor", "Environments", "Potential", "PotentialCalculator", "Soap", "fit", "load"]
