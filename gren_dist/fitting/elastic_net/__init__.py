"""The passes that solve the elastic net (`solve`) and choose its λ (`lambda_search`)."""
