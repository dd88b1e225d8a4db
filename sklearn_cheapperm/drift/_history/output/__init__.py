"""From a judgement to what users see: a result, evidence for the accounts, and curves to plot."""
