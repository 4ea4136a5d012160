"""Run by an interpreter that has FinancePy: a bond on each line in, and its call's value out."""

import contextlib
import json
import sys

import numpy as np


def main():
    with contextlib.redirect_stdout(None):  # it prints a banner
        from financepy.models.hw_tree import HWTree

    for line in sys.stdin:
        speed, volatility, trees, rate, coupon, times, first_call = json.loads(line)
        times, knots, none = np.array(times), np.array([0.0, 50.0]), np.array([])
        calls, values = times[times >= first_call][:-1], []
        for steps in trees:
            tree = HWTree(volatility, speed, steps)
            tree.build_tree(times[-1], knots, np.exp(-rate * knots))
            callable_bond, straight = tree.callable_puttable_bond_tree(
                times, np.full(len(times), coupon), calls, np.ones(len(calls)), none, none, 1.0
            )
            values.append(straight - callable_bond)
        print(np.mean(values), flush=True)


if __name__ == "__main__":
    main()
