package io.pcc.cache.activity;

import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;

/**
 * A job's figures at one moment.
 *
 * @param capped it touched more files or ranges than are remembered, so the figures about unique
 *     files are lower bounds
 * @param series the figures that add up over time, for each {@code step} of it
 */
public record JobReport(
    String name,
    Instant began,
    Duration lasted,
    boolean running,
    boolean capped,
    Map<Figure, Long> figures,
    Duration step,
    Map<Figure, List<Long>> series) {}
