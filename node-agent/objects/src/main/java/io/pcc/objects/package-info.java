/**
 * Origins that are a bucket or a web server. It shows one as a read-only tree of remote
 * descriptors, and knows nothing of caching.
 */
@NullMarked
package io.pcc.objects;

import org.jspecify.annotations.NullMarked;
