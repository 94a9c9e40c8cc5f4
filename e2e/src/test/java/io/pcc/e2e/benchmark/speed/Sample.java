package io.pcc.e2e.benchmark.speed;

/** One timed pass, which made {@code count} calls or visited as many files. */
record Sample(Timing timing, long count, long bytes) {}
