package io.pcc.e2e.benchmark.speed;

/** One timed pass. {@code count} is the number of calls or files. */
record Sample(Timing timing, long count, long bytes) {}
