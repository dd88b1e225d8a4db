"""What a change may cost the model. The inputs cannot tell whether it is a fault, or real.

So it is tried both ways on labelled rows: `faults` puts the same change into them, and `mixes`
draws them in the batch's mix. `costs` scores the model on both, and `words` tells the outcome.
"""
