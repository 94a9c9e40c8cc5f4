/**
 * Code shared by gRPC clients and servers: the lease protocol's wire format, addresses, TLS and
 * caller identities, and the tasks and findings of {@code kubectl pcc}.
 */
@NullMarked
package io.pcc.transport;

import org.jspecify.annotations.NullMarked;
