package io.pcc.daemon.backend;

import io.micrometer.core.instrument.MeterRegistry;
import io.pcc.mount.AccessLog;

/** Where all of a node's mounts report. */
public record Telemetry(MeterRegistry meters, AccessLog accesses) {}
