/** The reads that the agent serves on this node, and what they bring into the cache. */
@NullMarked
package io.pcc.cache.read;

import org.jspecify.annotations.NullMarked;
