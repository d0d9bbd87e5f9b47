"""Selection at a false discovery rate, by an engine's lfdr, p-values or own rule."""
