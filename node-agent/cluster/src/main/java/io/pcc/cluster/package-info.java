/**
 * Connects a cache to a coordinator and to the other nodes: the threads and gRPC code around the
 * lease client.
 */
@NullMarked
package io.pcc.cluster;

import org.jspecify.annotations.NullMarked;
