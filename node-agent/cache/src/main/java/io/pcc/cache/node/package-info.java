/**
 * The files that this node has in hand: their names, handles and state, and how to find each at the
 * origin. A thread takes node locks first, in the order of their numbers, and the locks of tables
 * after them.
 */
@NullMarked
package io.pcc.cache.node;

import org.jspecify.annotations.NullMarked;
