package io.pcc.cluster;

import io.pcc.transport.Address;
import io.pcc.transport.Security;
import java.time.Duration;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * How a mount reaches the other nodes.
 *
 * @param coordinator where it is now; this must not block
 * @param listen where it serves forwarded I/O; null for any port on the way to the coordinator
 * @param patience how long a call waits for a node that doesn't answer
 */
public record Joining(
    Supplier<Address> coordinator,
    String node,
    Security security,
    @Nullable Address listen,
    Duration patience) {}
