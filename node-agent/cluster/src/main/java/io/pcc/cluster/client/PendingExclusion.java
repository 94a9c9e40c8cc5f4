package io.pcc.cluster.client;

import io.pcc.protocol.Key;

/** A file that has left this node's covers, and whose cached state must now be invalidated. */
public record PendingExclusion(Key key, long ticket, long stream) {}
