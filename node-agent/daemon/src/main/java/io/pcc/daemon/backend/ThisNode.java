package io.pcc.daemon.backend;

import io.pcc.transport.Tls;
import java.util.function.Supplier;

/** Who this node is to the others. */
public record ThisNode(String name, String address, Supplier<Tls> tls) {}
