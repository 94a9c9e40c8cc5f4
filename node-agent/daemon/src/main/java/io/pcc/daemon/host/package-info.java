/**
 * The node's file systems as the agent's container sees them, and the records that the agent keeps
 * there.
 */
@NullMarked
package io.pcc.daemon.host;

import org.jspecify.annotations.NullMarked;
