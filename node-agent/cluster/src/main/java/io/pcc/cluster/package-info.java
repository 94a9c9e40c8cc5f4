/**
 * Joins a cache to a coordinator and to the other nodes: threads and gRPC around the lease client.
 */
@NullMarked
package io.pcc.cluster;

import org.jspecify.annotations.NullMarked;
