/** The commands that users and operators can run on a cache, independent of the transport. */
@NullMarked
package io.pcc.cache.control;

import org.jspecify.annotations.NullMarked;
