package io.pcc.cluster;

import io.pcc.time.Clock;
import io.pcc.transport.Address;
import io.pcc.transport.Security;
import java.time.Duration;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * How a mount reaches the coordinator and the other nodes.
 *
 * @param coordinator supplies the coordinator's current address; must not block
 * @param listen the address for serving forwarded I/O; null for any port on the route to the
 *     coordinator
 * @param timeout how long a call waits for an unresponsive node
 * @param clock times sessions, leases and retries; gRPC's deadlines use real time
 */
public record ClusterConfig(
    Supplier<Address> coordinator,
    String node,
    Security security,
    @Nullable Address listen,
    Duration timeout,
    Clock clock) {}
