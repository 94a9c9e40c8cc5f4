/**
 * What buckets and web servers have in common: versions, conditional range requests, retries and
 * TLS trust.
 */
@NullMarked
package io.pcc.objects.store;

import org.jspecify.annotations.NullMarked;
