package io.pcc.cache.activity;

import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;

/**
 * A snapshot of a job's metrics.
 *
 * @param capped the job touched more files or ranges than are tracked, so the unique-file metrics
 *     are lower bounds
 * @param series the time series of the additive metrics, with one value per {@code step}
 */
public record JobReport(
    String name,
    Instant startTime,
    Duration elapsed,
    boolean running,
    boolean capped,
    Map<JobMetric, Long> metrics,
    Duration step,
    Map<JobMetric, List<Long>> series) {}
