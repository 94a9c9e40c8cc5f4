package io.pcc.e2e.benchmark.speed;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** What one subject gave for one row. */
record Readings(@Nullable String setup, List<Sample> samples, @Nullable String failure) {}
