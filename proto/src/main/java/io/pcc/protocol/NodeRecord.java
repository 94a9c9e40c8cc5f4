package io.pcc.protocol;

/**
 * What must outlive both a node and the coordinator.
 *
 * @param released an administrator has freed its leases, and it has yet to hear of that
 */
public record NodeRecord(Membership membership, Intent intent, boolean released) {}
