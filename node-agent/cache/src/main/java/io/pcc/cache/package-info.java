/**
 * The cache as a file system: this package wires its components together and runs their periodic
 * maintenance. It depends on no wire format and not on Kubernetes.
 */
@NullMarked
package io.pcc.cache;

import org.jspecify.annotations.NullMarked;
