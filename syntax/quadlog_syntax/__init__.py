"""Reading and writing text: SPARQL, documents, RDF Patch and blank node structures."""
