"""The demo: two data files (`demo_data`), sent through the real service on temporary topics (`demo_service`)."""
