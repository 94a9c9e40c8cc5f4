/**
 * The agent's client of the operator: finds the leader, authenticates the node, receives orders and
 * sends reports.
 */
@NullMarked
package io.pcc.daemon.link;

import org.jspecify.annotations.NullMarked;
