/**
 * The agent's side of the operator: it finds the leader, proves which node this is, takes orders,
 * and reports.
 */
@NullMarked
package io.pcc.daemon.link;

import org.jspecify.annotations.NullMarked;
