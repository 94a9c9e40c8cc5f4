/**
 * The cache as a file system: this package builds it from its parts, and keeps them up. It knows no
 * wire format and no Kubernetes.
 */
@NullMarked
package io.pcc.cache;

import org.jspecify.annotations.NullMarked;
