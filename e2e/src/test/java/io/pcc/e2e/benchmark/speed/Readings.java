package io.pcc.e2e.benchmark.speed;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** One subject's measurements for one row. */
record Readings(@Nullable String setup, List<Sample> samples, @Nullable String failure) {}
