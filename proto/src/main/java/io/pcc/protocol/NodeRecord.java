package io.pcc.protocol;

/**
 * The state of a node that must survive the loss of both the node and the coordinator.
 *
 * @param released an administrator has freed the node's leases, and the node doesn't know yet
 */
public record NodeRecord(Membership membership, Intent intent, boolean released) {}
