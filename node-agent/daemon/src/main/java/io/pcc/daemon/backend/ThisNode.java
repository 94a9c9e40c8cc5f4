package io.pcc.daemon.backend;

import io.pcc.transport.Tls;
import java.util.function.Supplier;

/** Who this node is to the others, and where it reports. */
public record ThisNode(String name, String address, Supplier<Tls> tls, Telemetry telemetry) {}
