package io.pcc.daemon.backend;

import io.pcc.transport.Tls;
import java.util.function.Supplier;

/** This node's identity in the cluster, and its telemetry. */
public record LocalNode(String name, String address, Supplier<Tls> tls, Telemetry telemetry) {}
