package io.pcc.daemon.backend;

import io.micrometer.core.instrument.MeterRegistry;
import io.pcc.mount.AccessLog;

/** The metrics registry and access log that all of a node's mounts share. */
public record Telemetry(MeterRegistry meters, AccessLog accessLog) {}
