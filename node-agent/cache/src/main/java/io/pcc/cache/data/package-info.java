/** Open files: each call on one goes to its copy, to the origin, or to the node that owns it. */
@NullMarked
package io.pcc.cache.data;

import org.jspecify.annotations.NullMarked;
