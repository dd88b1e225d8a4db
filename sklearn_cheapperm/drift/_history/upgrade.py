def upgraded(**old): raise NotImplementedError
