/**
 * Origins that are a bucket or a web server. This package presents each as a read-only tree of
 * remote descriptors, and knows nothing of caching.
 */
@NullMarked
package io.pcc.objects;

import org.jspecify.annotations.NullMarked;
