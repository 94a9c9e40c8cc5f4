/**
 * Serves other nodes: revocations, the calls that they forward, and the blocks whose home this node
 * is.
 */
@NullMarked
package io.pcc.cache.peer;

import org.jspecify.annotations.NullMarked;
